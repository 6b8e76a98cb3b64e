"""The signal that is searched: at one rate, free of mains, on its principal axes, in units of its noise floor.

So nothing in the search depends on the amplifier's gain or rate, or on the number of channels.
"""

import numpy as np
from scipy import fft

from offline.decomposition.blind.mixture import HALF

WORKING_FS = 2048.0
RATE_TOLERANCE = 0.05  # a rate this close is used as it is
MOST_AXES = 128
EMPTY_SHARE = 1e-8  # of the strongest axis: below it lie only rounding errors
FLOOR_QUANTILE, LOWEST_FLOOR_SHARE = 0.05, 1e-6
MAINS_HALF_WIDTH_HZ, MAINS_DRIFT = 0.4, 0.002


class Projection:
    def __init__(self, data: np.ndarray, fs: float, mains_hz: float | None, mix: np.ndarray) -> None:
        """`data` is rows x channels; `mix` is channels x the combinations of them that may be used."""
        self._fs, self._step = fs, 1.0  # rows of `data` per working row
        if mains_hz or abs(fs / WORKING_FS - 1) > RATE_TOLERANCE:
            data = self._resampled(data, mains_hz)
        data = data / np.abs(data).max()
        variances, axes = np.linalg.eigh(mix.T @ _covariance(data) @ mix)
        used = np.flatnonzero(variances > EMPTY_SHARE * variances.max(initial=0))
        floor = (
            max(np.quantile(variances[used], FLOOR_QUANTILE), LOWEST_FLOOR_SHARE * variances[-1]) if len(used) else 1
        )
        self._axes = (mix @ axes[:, used[::-1][:MOST_AXES]] / np.sqrt(floor)).astype(np.float32)
        self.data = data @ self._axes

    def times(self, rows: np.ndarray) -> np.ndarray:
        return rows / self._step

    def rows(self, times: np.ndarray) -> np.ndarray:
        return np.rint(times * self._step).astype(np.int64)

    def waveform(self, potential: np.ndarray) -> np.ndarray:
        """The shape of a template, from samples x channels with the spike in the middle."""
        wanted, given = np.arange(-HALF, HALF + 1), (np.arange(len(potential)) - len(potential) // 2) / self._step
        distance = (wanted[:, None] - given) * min(self._step, 1)
        weights = np.sinc(distance) * np.sinc(distance / 6) * (np.abs(distance) < 6)
        shape = weights @ potential @ self._axes
        return (shape / max(np.abs(shape).max(initial=0), 1e-30)).astype(np.float32)

    def _resampled(self, data: np.ndarray, mains_hz: float | None) -> np.ndarray:
        length = fft.next_fast_len(len(data), real=True)
        working = fft.next_fast_len(round(length * WORKING_FS / self._fs), real=True)
        self._step = length / working
        hz = fft.rfftfreq(length, 1 / self._fs)[: working // 2 + 1]
        gains = np.ones(len(hz), np.float32)
        if mains_hz:
            gains[np.abs(hz - mains_hz * np.rint(hz / mains_hz)) < MAINS_HALF_WIDTH_HZ + MAINS_DRIFT * hz] = 0
        resampled = np.empty((int(len(data) / self._step), data.shape[1]), np.float32)
        for first in range(0, data.shape[1], 16):
            spectra = fft.rfft(data[:, first : first + 16].T, length)[:, : len(hz)]
            resampled[:, first : first + 16] = fft.irfft(spectra * gains, working)[:, : len(resampled)].T
        return resampled


def _covariance(data: np.ndarray) -> np.ndarray:
    """In double precision: the weakest axes are a millionth of the strongest."""
    parts = (part.astype(float) for part in np.array_split(data, len(data) // 8192 + 1))
    return np.sum([part.T @ part for part in parts], axis=0) / len(data)
