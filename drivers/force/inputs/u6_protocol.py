"""The LabJack U6's USB packets, and its volts."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

VENDOR, PRODUCT = 0x0CD5, 0x0006
COMMAND_OUT, REPLY_IN, STREAM_IN = 0x01, 0x82, 0x83
IDENTIFY, TIMERS, CONFIGURE, CALIBRATION = 0x08, 0x0B, 0x11, 0x2D
START, STOP, BAD_CHECKSUM = b"\xa8\xa8", b"\xb0\xb0", b"\xb8\xb8"
EXTENDED, STREAM, STREAM_DATA = 0xF8, 0xF9, 0xC0
ALREADY_STREAMING, BAD_CONFIGURATION, NOT_STREAMING, SCANS_OVERLAP, INVALID_RATE = 48, 50, 52, 55, 58
BUFFERED_AFTER_OVERFLOW, OVERFLOW_OVER = 59, 60
RANGES_V = (10, 1, 0.1, 0.01)
CLOCKS_HZ = {0x00: 4e6, 0x08: 48e6, 0x02: 4e6 / 256, 0x0A: 48e6 / 256}
DUMMY = 0xFFFF


def fold(total: int) -> int:
    for _ in range(2):
        total = (total >> 8) + (total & 0xFF)
    return total & 0xFF


def short_packet(body: bytes) -> bytes:
    return bytes([fold(sum(body))]) + body


def extended_packet(command: int, payload: bytes, marker: int = EXTENDED) -> bytes:
    return short_packet(struct.pack("<BBBH", marker, len(payload) // 2, command, sum(payload) & 0xFFFF)) + payload


def is_sound(packet: bytes, command: int, marker: int = EXTENDED) -> bool:
    return len(packet) >= 8 and len(packet) % 2 == 0 and packet == extended_packet(command, packet[6:], marker)


def identify() -> bytes:
    return extended_packet(IDENTIFY, bytes(20))  # anything but zeros would write to flash


def read_calibration(block: int) -> bytes:
    return extended_packet(CALIBRATION, bytes([0, block]))


def timers_off() -> bytes:
    return extended_packet(TIMERS, b"\x01" + bytes(9))


def constants_in(reply: bytes) -> list[float]:
    return [fixed / 2**32 for fixed in struct.unpack("<4q", reply[8:40])]


def volts(raw: np.ndarray, constants: Sequence[float], gain_index: int) -> np.ndarray:
    above = raw.astype(float) - constants[9 + 2 * gain_index]
    return np.where(above >= 0, above * constants[2 * gain_index], -above * constants[8 + 2 * gain_index])


@dataclass(frozen=True)
class Scan:
    channels: tuple[tuple[int, int], ...]  # the positive input, and its options byte
    resolution: int = 1
    samples_per_packet: int = 10
    clock_bits: int = 0
    interval: int = 4000
    settling: int = 0

    @property
    def fs(self) -> float:
        return CLOCKS_HZ[self.clock_bits] / self.interval

    @property
    def packet_bytes(self) -> int:
        return 14 + 2 * self.samples_per_packet

    def command(self) -> bytes:
        fields = len(self.channels), self.resolution, self.samples_per_packet, self.settling, self.clock_bits
        channels = bytes(byte for channel in self.channels for byte in channel)
        return extended_packet(CONFIGURE, struct.pack("<BBBxBBH", *fields, self.interval) + channels)


def parse_scan(packet: bytes) -> Scan:
    """Raises ValueError on a configuration that the device refuses."""
    if len(packet) < 16:
        raise ValueError("no channel")
    count, resolution, samples, settling, clock_bits, interval = struct.unpack("<BBBxBBH", packet[6:14])
    channels = tuple(zip(packet[14::2], packet[15::2], strict=True))
    if not (count == len(channels) <= 25 and 1 <= samples <= 25 and resolution <= 8 and clock_bits in CLOCKS_HZ):
        raise ValueError("a field is out of range")
    if not interval or any(options & 0x80 and positive % 2 for positive, options in channels):
        raise ValueError("no interval, or a differential pair that begins on an odd input")
    return Scan(channels, resolution, samples, clock_bits, interval, settling)


def stream_packet(raw: Sequence[int], counter: int, error: int = 0, scans_lost: int = 0) -> bytes:
    payload = struct.pack(f"<IBB{len(raw)}Hxx", scans_lost, counter % 256, error, *raw)
    return extended_packet(STREAM_DATA, payload, STREAM)


class StreamError(Exception):
    """The device's error code."""


class PacketReader:
    """Numbers the samples of a one-channel stream, keeping the place of those that were lost."""

    def __init__(self, samples_per_packet: int) -> None:
        self.lost = 0
        self._samples = samples_per_packet
        self._next_index = 0
        self._next_counter: int | None = None

    def feed(self, packet: bytes) -> tuple[np.ndarray, np.ndarray] | None:
        """Numbers and raw values. A damaged packet gives None, and the next one's counter shows the loss."""
        if len(packet) != 14 + 2 * self._samples or not is_sound(packet, STREAM_DATA, STREAM):
            return None
        scans_lost, counter, error = struct.unpack("<IBB", packet[6:12])
        if error not in (0, BUFFERED_AFTER_OVERFLOW, OVERFLOW_OVER):
            raise StreamError(error)
        raw = np.frombuffer(packet, "<u2", self._samples, 12)
        missed = 0 if self._next_counter is None else (counter - self._next_counter) % 256 * self._samples
        indices = self._next_index + missed + np.arange(len(raw))
        if error == OVERFLOW_OVER:
            missed += scans_lost
            if DUMMY in raw:  # it marks the place of the loss, and is counted in it
                at = int(np.argmax(raw == DUMMY))
                raw, indices = np.delete(raw, at), indices[:-1]
                indices[at:] += scans_lost
            else:
                indices += scans_lost
        self.lost += missed
        self._next_index, self._next_counter = self._next_index + missed + len(raw), counter + 1
        return indices, raw
