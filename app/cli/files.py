"""Commands that describe and convert files."""

import json
from typing import Annotated

from typer import Option, Typer

from . import options as shared
from .output import show_notices

commands = Typer()


@commands.command()
def info(
    path: shared.RecordingPath,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    grid: shared.GridCode = None,
    fs: shared.Rate = None,
) -> None:
    """Describe a recording."""
    from offline.description import describe
    from offline.formats.opening import open_recording

    description = describe(open_recording(path, grid=grid, fs=fs))
    if as_json:
        print(json.dumps(description))
        return
    trials, notices = description.pop("trials"), description.pop("notices")
    for name, value in description.items():
        print(f"{name}: {value}")
    for trial in trials:
        print("trial {index}: {name}, {start_s:.1f} to {stop_s:.1f} s, {status} {reason}".format(**trial).strip())
    show_notices(notices)
