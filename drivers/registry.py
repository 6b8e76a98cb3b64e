"""The devices that can be chosen by name. A driver is imported only when it is used."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from drivers.device import Device, DeviceSettings
from drivers.errors import MyoloopError


@dataclass(frozen=True)
class Driver:
    title: str
    factory: str  # "module:callable", which takes DeviceSettings and returns a Device
    emulator: str | None = None
    default_address: str | None = None


DRIVERS = {
    "sim": Driver("Simulated subject", "drivers.simulator.device:Simulator"),
    "quattrocento": Driver(
        "Quattrocento",
        "drivers.otb.quattrocento:Quattrocento",
        "drivers.emulators.quattrocento:QuattrocentoEmulator",
        "169.254.1.10:23456",
    ),
}


def create_device(settings: DeviceSettings) -> Device:
    if settings.name not in DRIVERS:
        raise MyoloopError(f"Unknown device '{settings.name}'. Choose one of: {', '.join(DRIVERS)}.")
    return resolve_name(DRIVERS[settings.name].factory)(settings)


def emulator_class(name: str) -> Any:
    emulators = {known: driver.emulator for known, driver in DRIVERS.items() if driver.emulator}
    if name not in emulators:
        raise MyoloopError(f"There is no emulator for '{name}'. Choose one of: {', '.join(emulators)}.")
    return resolve_name(emulators[name])
