"""The addresses that a driver could use on this computer. Only the search for LSL streams sends anything."""

from drivers.device import split_address
from drivers.links import network
from drivers.registry import Driver


def find_addresses(driver: Driver) -> list[tuple[str, str]]:
    """Each with a few words about it. Raises DeviceError if the search itself cannot be made."""
    match driver.reach:
        case "serial":
            from drivers.links.serial_port import find_ports

            return find_ports()
        case "usb":
            from drivers.force.inputs.u6 import find_u6

            return find_u6()
        case "lsl":
            from drivers.lsl.library import find_streams

            return find_streams()
        case "listen":
            known = sorted(network.interfaces(), key=lambda pair: pair[1].is_loopback)
            return [(f"{own.ip}{driver.default_address}", f"this computer on {name}") for name, own in known]
        case "dial" if driver.default_address:
            problem = network.subnet_problem(split_address(driver.default_address)[0], network.interfaces())
            return [
                (driver.default_address, "its default" + ("; this computer is on another subnet" if problem else ""))
            ]
    return []
