"""Writing a file so that a kill leaves either the old one or the new one, and checking versions."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from drivers.errors import MyoloopError


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8"))


def write_versioned(path: Path, format_name: str, version: int, content: Mapping[str, Any]) -> None:
    document = {"format": format_name, "version": version, **content}
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_versioned(path: Path, format_name: str, newest_version: int) -> dict[str, Any]:
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise MyoloopError(f"{path} is missing. Check the path, or restore it from a backup.") from None
    except (ValueError, RecursionError):
        raise MyoloopError(f"{path} is damaged or cut short. Restore it from a backup.") from None
    if not isinstance(document, dict) or document.get("format") != format_name:
        raise MyoloopError(f"{path} is not a {format_name} file. Check the path.")
    check_version(path, document.get("version"), newest_version)
    return document


def check_version(path: Path, version: object, newest_version: int) -> None:
    if not isinstance(version, int) or version < 1:
        raise MyoloopError(f"{path} has no valid format version. Restore it from a backup.")
    if version > newest_version:
        raise MyoloopError(f"{path} has format version {version}, newer than this program. Upgrade Myoloop.")


def require_unused(folder: Path) -> None:
    """Refuse an output folder that holds anything, before any work is done for it."""
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise MyoloopError(f"{folder} already holds data, which is never overwritten. Choose a new folder.")
    parent = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise MyoloopError(f"Cannot create {folder}: {parent} is not a writable folder. Choose another place.")
