"""The record of what has reached the disk: a line for each stretch of a file, with its CRC-32."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from realtime.session.header import CHECKSUMS_FILE

RECENT_BYTES = 1 << 16


class Checksum(NamedTuple):
    """Of a file's bytes from `start` up to `stop`. It is written only once they have been synced."""

    file: str
    start: int
    stop: int
    crc32: int

    def line(self) -> bytes:
        return json.dumps(self, separators=(",", ":")).encode() + b"\n"


def read_checksums(folder: Path, recent_only: bool = False) -> Iterator[Checksum]:
    """Torn and damaged lines are left out: what they covered is then simply unchecked."""
    path = folder / CHECKSUMS_FILE
    with suppress(FileNotFoundError), path.open("rb") as lines:
        if recent_only:
            lines.seek(max(path.stat().st_size - RECENT_BYTES, 0))
        for line in lines:
            with suppress(ValueError, TypeError, RecursionError):
                entry = Checksum(*json.loads(line))
                if tuple(map(type, entry)) == (str, int, int, int) and 0 <= entry.start < entry.stop:
                    yield entry


def synced_bytes(folder: Path) -> dict[str, int]:
    """How much of each sample file is known to have reached the disk."""
    return {entry.file: entry.stop for entry in read_checksums(folder, recent_only=True)}
