"""Commands that describe and convert files."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option, Typer

from . import options as shared
from . import reading
from .output import progress_bar, show_notices

commands = Typer()


@commands.command()
def info(
    path: shared.RecordingPath,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    grid: shared.GridCode = None,
    fs: shared.Rate = None,
    unit: reading.EmgUnit = None,
    force: reading.ForceChannel = None,
    mvc: reading.Mvc = None,
) -> None:
    """Describe a recording."""
    from offline.description import describe
    from offline.formats.opening import open_recording

    description = describe(open_recording(path, grid=grid, fs=fs, unit=unit, force=force, mvc=mvc))
    if as_json:
        print(json.dumps(description))
        show_notices(description["notices"])
        return
    trials, notices = description.pop("trials"), description.pop("notices")
    for name, value in description.items():
        print(f"{name}: {value}")
    for trial in trials:
        print("trial {index}: {name}, {start_s:.1f} to {stop_s:.1f} s, {status} {reason}".format(**trial).strip())
    show_notices(notices)


@commands.command()
def export(
    path: Annotated[Path, Argument(help="A result, a session folder or a recording file.", show_default=False)],
    format: Annotated[Literal["openhdemg", "muedit", "bids", "npz", "csv"], Option(case_sensitive=False)],
    out: Annotated[Path, Option(help="A new file or folder, or a BIDS dataset to add to.", show_default=False)],
    start: Annotated[float | None, Option(metavar="S", help="Begin at this second.")] = None,
    stop: Annotated[float | None, Option(metavar="S", help="End at this second.")] = None,
    subject: Annotated[str, Option(help="BIDS: the subject's label.")] = "",
    session: Annotated[str, Option(help="BIDS: the session's label.")] = "",
    task: Annotated[str, Option(help="BIDS: the task's label.")] = "",
    grid: shared.GridCode = None,
    fs: shared.Rate = None,
    unit: reading.EmgUnit = None,
    force: reading.ForceChannel = None,
    mvc: reading.Mvc = None,
) -> None:
    """Write signals and edited units for another program."""
    from offline.export import pipeline

    names = {"subject": subject, "session": session, "task": task}
    given: dict[str, Any] = {"grid": grid, "fs": fs, "unit": unit, "force": force, "mvc": mvc, **names}
    with progress_bar() as progress:
        exported = pipeline.export(path, format, out, start_s=start, stop_s=stop, progress=progress, **given)
    show_notices(exported.notices)
    print(f"{exported.path}: {exported.units} units")
