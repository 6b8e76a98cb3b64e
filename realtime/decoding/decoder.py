"""The causal decoder. All its state runs sample by sample, so the block size cannot matter."""

from dataclasses import dataclass

import numpy as np

from drivers.kernels import kernel
from realtime.decoding.filter_bank import FilterBank
from realtime.filters import CausalFilter, band_pass_sections

CONFIRM_S = 0.004  # a peak is a spike once nothing higher has followed for this long
SETTLE_S = 0.030


@dataclass(frozen=True)
class Spikes:
    unit: np.ndarray
    sample: np.ndarray


class Decoder:
    def __init__(self, bank: FilterBank) -> None:
        self.bank = bank
        units, self._taps, channels = bank.weights.shape
        self._weights = np.ascontiguousarray(bank.weights.reshape(units, self._taps * channels), np.float32)
        self._band_pass = CausalFilter(band_pass_sections(bank.fs, bank.band_hz))
        self._recent = np.zeros((self._taps - 1, channels), np.float32)
        self._peak_height, self._peak_sample = np.zeros(units), np.zeros(units, np.int64)
        self._next_sample: int | None = None
        self._deaf_until = 0

    @property
    def confidence(self) -> np.ndarray:
        return self.bank.confidence

    def feed(self, first_sample: int, emg_uv: np.ndarray) -> Spikes:
        """Take samples x channels of raw EMG. A jump in `first_sample` is a gap."""
        bank = self.bank
        if first_sample != self._next_sample:
            self._band_pass.reset()
            self._peak_height[:] = 0
            self._deaf_until = first_sample + self._taps + round(SETTLE_S * bank.fs)
        self._next_sample = first_sample + len(emg_uv)
        signal = np.concatenate([self._recent, self._band_pass(emg_uv)])
        self._recent = signal[len(emg_uv) :]
        index, sample = _detect(
            signal,
            first_sample,
            self._deaf_until,
            self._weights,
            bank.thresholds,
            round(CONFIRM_S * bank.fs),
            self._peak_height,
            self._peak_sample,
        )
        return Spikes(bank.unit_ids[index], sample + bank.peak_offsets[index])


@kernel
def _detect(
    signal: np.ndarray,
    first_sample: int,
    deaf_until: int,
    weights: np.ndarray,
    thresholds: np.ndarray,
    confirm: int,
    peak_height: np.ndarray,
    peak_sample: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    channels, length = signal.shape[1], weights.shape[1]
    flat = signal.ravel()
    samples = len(signal) - length // channels + 1
    found = np.empty((2, len(weights) * (samples // confirm + 1)), np.int64)
    count = 0
    for i in range(max(deaf_until - first_sample, 0), samples):
        now, window = first_sample + i, flat[i * channels : i * channels + length]
        for unit in range(len(weights)):
            source, own = np.float32(0), weights[unit]
            for k in range(length):
                source += own[k] * window[k]
            if source > thresholds[unit] and source > peak_height[unit]:
                peak_height[unit], peak_sample[unit] = source, now
            elif peak_height[unit] > 0 and now - peak_sample[unit] >= confirm:
                found[0, count], found[1, count] = unit, peak_sample[unit]
                count += 1
                peak_height[unit] = 0
    return found[0, :count], found[1, :count]
