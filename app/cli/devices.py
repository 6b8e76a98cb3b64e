"""Commands about devices."""

from typing import Annotated

from typer import Argument, Option, Typer

from . import options as shared

commands = Typer()


@commands.command()
def emulate(
    device: Annotated[str, Argument(help="The device whose wire protocol to speak.")],
    port: Annotated[int, Option(min=0, max=65535, help="On loopback; 0 takes a free one.")] = 0,
    protocol: Annotated[
        str | None, Option(metavar="NAME_OR_FILE", help="A protocol for the subject to act out.")
    ] = None,
    seed: shared.Seed = 0,
    driver_options: shared.DriverOptions = None,
) -> None:
    """Serve the simulated subject in a device's wire protocol, until Ctrl+C."""
    import threading

    from drivers.device import Cue
    from drivers.emulators.performer import DEFAULT_SCRIPT
    from drivers.registry import emulator_class
    from realtime.protocol.files import load_protocol

    segments = load_protocol(protocol).segments() if protocol else []
    script = [Cue(effort=segment.effort, path=segment.path) for segment in segments] or DEFAULT_SCRIPT
    emulator = emulator_class(device)(port, shared.device_settings(seed=seed, assignments=driver_options), script)
    print(f"Emulating {device} on {emulator.address}", flush=True)
    emulator.serve(threading.Event())
