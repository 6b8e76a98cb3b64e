"""Commands that stream samples."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from . import options as shared
from .output import progress_bar, show_notices

if TYPE_CHECKING:
    from ..headless import Outcome

commands = Typer()


@commands.command()
def window(
    path: Annotated[Path | None, Argument(help="A session, result or recording to open in Review.")] = None,
    replay: shared.ReplayFile = None,
    filters: Annotated[Path | None, Option(help="A result whose units to show live.")] = None,
    device: shared.DeviceName = "sim",
    address: shared.Address = None,
    seed: shared.Seed = 0,
    grid: shared.GridCodes = None,
    fs: shared.Rate = None,
    driver_options: shared.DriverOptions = None,
    version: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    """Open the window. The word 'window' may be left out."""
    if version:
        from drivers.version import VERSION

        print(VERSION)
        return
    from ..window.launch import open_window

    open_window(shared.device_settings(device, address, replay, seed, False, grid, fs, driver_options), path, filters)


@commands.command()
def run(
    protocol: Annotated[str, Option(metavar="NAME_OR_FILE", help="A protocol's name, or a TOML file.")],
    out: shared.Out,
    device: shared.DeviceName = "sim",
    address: shared.Address = None,
    replay: shared.ReplayFile = None,
    seed: shared.Seed = 0,
    fast: shared.Fast = False,
    subject: shared.Subject = "",
    grid: shared.GridCodes = None,
    fs: shared.Rate = None,
    driver_options: shared.DriverOptions = None,
    decompose: Annotated[bool, Option(help="Decompose the trials at the end.")] = True,
) -> None:
    """Run a whole session with no window, then decompose its trials."""
    from ..headless import run_session

    settings = shared.device_settings(device, address, replay, seed, fast, grid, fs, driver_options)
    with progress_bar() as progress:
        outcome = run_session(protocol, out, settings, subject, progress, decompose)
    _summarise(outcome)


@commands.command()
def record(
    seconds: Annotated[float, Option(help="How long to record.")],
    out: shared.Out,
    device: shared.DeviceName = "sim",
    address: shared.Address = None,
    replay: shared.ReplayFile = None,
    seed: shared.Seed = 0,
    fast: shared.Fast = False,
    subject: shared.Subject = "",
    grid: shared.GridCodes = None,
    fs: shared.Rate = None,
    driver_options: shared.DriverOptions = None,
) -> None:
    """Record with no protocol."""
    from .. import headless

    settings = shared.device_settings(device, address, replay, seed, fast, grid, fs, driver_options)
    with progress_bar() as progress:
        outcome = headless.record(seconds, out, settings, subject, progress)
    _summarise(outcome)


def _summarise(outcome: "Outcome") -> None:
    from offline.result import load_result
    from realtime.session.reader import read_session

    session = read_session(outcome.session)
    show_notices(outcome.notices)
    print(
        f"{outcome.session}: {session.samples / session.fs:.1f} s, {len(session.trials)} trials, "
        f"{session.lost_samples} lost samples"
    )
    if outcome.result:
        print(f"{outcome.result}: {len(load_result(outcome.result).units)} units")
