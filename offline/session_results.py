"""Where a session keeps its results."""

from contextlib import suppress
from pathlib import Path

from drivers.errors import MyoloopError
from offline.result import Unit, is_result, load_result

FULL, LIVE = "decomposition", "live-filters"


def results_home(recording: Path) -> Path:
    """The folder that holds a recording's `results`: the session itself, or one beside the file."""
    return recording if recording.is_dir() else recording.with_name(f"{recording.name}.myoloop")


def next_result_folder(session: Path, kind: str = FULL) -> Path:
    """Each run gets a new number, so an earlier result and its edits are never replaced."""
    return session / "results" / f"{kind}-{max(_numbered(session, kind), default=0) + 1}"


def latest_result_folder(session: Path, kind: str = FULL) -> Path | None:
    whole = {number: folder for number, folder in _numbered(session, kind).items() if is_result(folder)}
    return whole[max(whole)] if whole else None


def units_found_between_trials(session: Path) -> list[Unit]:
    """What to give `decompose` as `known`, so that the numbers shown live are the numbers in the paper."""
    units: dict[int, Unit] = {}
    for _, folder in sorted(_numbered(session, LIVE).items()):
        with suppress(MyoloopError):  # a half-written result must not stand in the way of a new one
            units |= {unit.id: unit for unit in load_result(folder).units}
    return list(units.values())


def _numbered(session: Path, kind: str) -> dict[int, Path]:
    endings = {folder.name.removeprefix(f"{kind}-"): folder for folder in (session / "results").glob(f"{kind}-*")}
    return {int(ending): folder for ending, folder in endings.items() if ending.isdecimal()}
