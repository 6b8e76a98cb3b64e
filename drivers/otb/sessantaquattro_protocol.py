"""The Sessantaquattro's command word, frame layout and scales."""

from dataclasses import dataclass

import numpy as np

from drivers.otb.frames import FrameLayout

RATES_HZ = (500, 1000, 2000, 4000)
CHANNELS = (8, 16, 32, 64)
MODES = ("monopolar", "bipolar", "differential", "accelerometers", None, "advanced impedance", "impedance", "test")
STARTS = ("at once", "light sensor", "trigger", "button")
UV_PER_COUNT = {16: (0.2861, 0.5722, 0.3815, 0.2861), 24: (0.2861, 0.1430, 0.0954, 0.0715)}
AUX_VOLTS_PER_COUNT = {16: 146.48e-6, 24: 0.5722e-6}
TAIL_WORDS, PLUS_TAIL_WORDS = 4, 8
ASK_SETTINGS, SETTINGS_BYTES = b"\x80\x00", 13


@dataclass(frozen=True)
class Configuration:
    rate_hz: int = 2000  # as coded; the accelerometer mode runs four times as fast
    channels: int = 64  # as coded; the bipolar mode gives half
    mode: str = "monopolar"
    bits: int = 16
    high_pass: bool = True
    gain_code: int = 0
    start: str = "at once"
    record_on_card: bool = False

    @property
    def fs(self) -> int:
        return self.rate_hz * (4 if self.mode == "accelerometers" else 1)

    @property
    def emg_channels(self) -> int:
        return self.channels // (2 if self.mode == "bipolar" else 1)

    @property
    def uv_per_count(self) -> float:
        return UV_PER_COUNT[self.bits][self.gain_code]

    def layout(self, tail_words: int) -> FrameLayout:
        words = self.emg_channels + tail_words
        return FrameLayout(((words, self.bits // 8),), ">", words - 1)

    def command(self, stream: bool) -> bytes:
        high = RATES_HZ.index(self.rate_hz) << 5 | CHANNELS.index(self.channels) << 3 | MODES.index(self.mode)
        low = (self.bits == 24) << 7 | self.high_pass << 6 | self.gain_code << 4 | STARTS.index(self.start) << 2
        return bytes([high, low | (self.record_on_card << 1 | 1 if stream else 0)])


IMPEDANCE_CHECK = Configuration(rate_hz=1000, mode="advanced impedance", bits=24)


def parse_command(word: bytes) -> tuple[Configuration, bool]:
    """The configuration, and whether to stream. Raises ValueError on a malformed word."""
    high, low = word
    mode = MODES[high & 7]
    if high & 0x80 or mode is None:
        raise ValueError("the command is no setting, or has an undefined mode")
    configuration = Configuration(
        rate_hz=RATES_HZ[high >> 5 & 3],
        channels=CHANNELS[high >> 3 & 3],
        mode=mode,
        bits=24 if low & 0x80 else 16,
        high_pass=bool(low & 0x40),
        gain_code=low >> 4 & 3,
        start=STARTS[low >> 2 & 3],
        record_on_card=bool(low & 2),
    )
    return configuration, bool(low & 1)


def impedance_kohm(counts: np.ndarray) -> np.ndarray:
    """From one second of samples x channels, by the vendor's formula."""
    return np.maximum(0.0, 0.08 * np.abs(counts.astype(float)).mean(axis=0) - 22)
