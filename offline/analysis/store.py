"""The record that says what an analysis folder was made from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from drivers.version import VERSION as PROGRAM_VERSION
from realtime.storage import read_versioned, write_versioned

FORMAT, VERSION = "myoloop-analysis", 1
RECORD_FILE, REPORT_FILE, OUTLINE_FILE = "analysis.json", "report.html", "outline.json"


def save_record(folder: Path, content: Mapping[str, Any]) -> None:
    """Written last, so that a folder is either a whole analysis or none."""
    write_versioned(folder / RECORD_FILE, FORMAT, VERSION, {"program_version": PROGRAM_VERSION, **content})


def is_analysis(folder: Path) -> bool:
    return (folder / RECORD_FILE).is_file()


def load_record(folder: Path) -> dict[str, Any]:
    return read_versioned(folder / RECORD_FILE, FORMAT, VERSION)


def latest_analysis(parent: Path) -> Path | None:
    """Of the numbered ones that Review has made in `parent`."""
    whole = {number: folder for number, folder in _numbered(parent).items() if is_analysis(folder)}
    return whole[max(whole)] if whole else None


def next_analysis(parent: Path) -> Path:
    """Each run gets a new folder, so that a report which a paper cites is never replaced."""
    return parent / f"analysis-{max(_numbered(parent), default=0) + 1}"


def _numbered(parent: Path) -> dict[int, Path]:
    endings = {folder.name.removeprefix("analysis-"): folder for folder in parent.glob("analysis-*")}
    return {int(ending): folder for ending, folder in endings.items() if ending.isdecimal()}


def is_stale(folder: Path, edits_digest: str) -> bool:
    """Whether the units or the choices have been edited since. The digest is `offline.editing.edits_digest`'s."""
    return load_record(folder).get("edits_digest") != edits_digest
