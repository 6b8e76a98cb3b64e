"""The serial frames of ME-Systeme's GSV-8 and GSV-6."""

import struct
from dataclasses import dataclass

START, END = 0xAA, 0x85
MEASUREMENT, REPLY, REQUEST = 0x10, 0x50, 0x90
STOP, STREAM, MEASURE_ONCE, READ_RATE, WRITE_RATE = 0x23, 0x24, 0x3B, 0x8A, 0x8B
TARE, READ_SCALE, RESTART = 0x0C, 0x14, 0x78
ACCEPTED, CHANGED, FIRST_ERROR = 0x00, 0x01, 0x40
INT16, INT24, FLOAT32 = 1, 2, 3
VALUE_BYTES = {INT16: 2, INT24: 3, FLOAT32: 4}


@dataclass(frozen=True)
class Frame:
    kind: int
    code: int  # a request's command, a reply's status, or a measurement's type and flags
    payload: bytes = b""

    @property
    def value_type(self) -> int:
        return self.code >> 4 & 7

    @property
    def overload(self) -> bool:
        return bool(self.code & 1)

    @property
    def values(self) -> tuple[float, ...]:
        """A measurement's values: floats as the device scales them, int16 as shares of the range."""
        if self.value_type == INT16:
            return tuple((raw - 32768) / 32768 * 1.05 for (raw,) in struct.iter_unpack(">H", self.payload))
        return tuple(value for (value,) in struct.iter_unpack(">f", self.payload))

    def encode(self) -> bytes:
        count = len(self.payload) // VALUE_BYTES[self.value_type] - 1 if self.kind == MEASUREMENT else len(self.payload)
        return bytes([START, self.kind | count, self.code, *self.payload, END])


def measurement(values: list[float], overload: bool = False) -> Frame:
    return Frame(MEASUREMENT, 0x80 | FLOAT32 << 4 | overload, struct.pack(f">{len(values)}f", *values))


def frame_bytes(header: int, code: int) -> int | None:
    """The length of a frame that begins so, or None if none does."""
    kind, count = header & 0xF0, header & 0x0F
    if kind == MEASUREMENT and code & 0x80 and code >> 4 & 7 in VALUE_BYTES:
        return 4 + (count + 1) * VALUE_BYTES[code >> 4 & 7]
    return 4 + count if kind in (REPLY, REQUEST) else None


class FrameFinder:
    """The start and end bytes also occur inside payloads, so a frame needs both, the right length apart."""

    def __init__(self) -> None:
        self._pending = bytearray()
        self._skipped = 0

    def feed(self, data: bytes) -> list[tuple[int, Frame]]:
        """Each frame, after how many bytes that belonged to none."""
        pending, frames, at = self._pending, [], 0
        pending += data
        while at + 4 <= len(pending):
            size = frame_bytes(pending[at + 1], pending[at + 2]) if pending[at] == START else None
            if size and at + size > len(pending):
                break
            if size and pending[at + size - 1] == END:
                frame = Frame(pending[at + 1] & 0xF0, pending[at + 2], bytes(pending[at + 3 : at + size - 1]))
                frames.append((self._skipped, frame))
                at, self._skipped = at + size, 0
            else:
                at, self._skipped = at + 1, self._skipped + 1
        del pending[:at]
        return frames
