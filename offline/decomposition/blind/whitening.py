"""Whitening in space and time, by predicting each row from those before it.

In the whitened signal a unit's best linear filter is simply its mean waveform, however long.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from drivers.kernels import kernel
from offline.decomposition.blind.convolution import BlockSpectra

TAPS = 49  # of a filter, centred on the spike
BAND = 0.65  # of the spectrum: above it there is no EMG
BUMP = 4  # rows over which whitened noise still correlates with itself
ROUNDING_RIDGE = 2e-5  # of each variance: covers the error of single-precision sums
SHRINK = 0.8


class Background:
    """The second-order statistics of a signal whose noise floor is 1."""

    def __init__(self, data: np.ndarray, extension: int) -> None:
        rows, self._channels = data.shape
        lags = range(extension)
        lagged = [(data[: rows - lag].T @ data[lag:]).astype(float) / rows for lag in lags]
        self.covariance = np.block([[lagged[j - i] if j >= i else lagged[i - j].T for j in lags] for i in lags])
        self._spectra = BlockSpectra(data, extension, extension - 1)

    def whiten(self, ridge: float, covariance: np.ndarray | None = None) -> "Whitened":
        """Directions weaker than `ridge` stay weak. `covariance` stands in for the signal's own."""
        covariance = self.covariance if covariance is None else covariance
        size, channels = len(covariance), self._channels
        loaded = covariance + np.diag(ridge + ROUNDING_RIDGE * covariance.diagonal())
        factor = linalg.cholesky(loaded, check_finite=False)
        weights = linalg.solve_triangular(factor, np.eye(size, channels, channels - size), check_finite=False)
        predictor = weights.reshape(-1, channels, channels).astype(np.float32, order="C")
        return Whitened(np.ascontiguousarray(self._spectra.apply(predictor.transpose(2, 0, 1)).T), predictor)


class Whitened:
    def __init__(self, data: np.ndarray, predictor: np.ndarray) -> None:
        self.data, self._predictor = data, predictor
        self.energy = np.einsum("ij,ij->i", data, data)
        flat, channels = data.ravel(), data.shape[1]
        falling = np.array([flat[lag * channels :] @ flat[: len(flat) - lag * channels] for lag in range(BUMP + 1)])
        self._bump = np.r_[falling[:0:-1], falling] / max(falling[0], 1e-30)

    @cached_property
    def _spectra(self) -> BlockSpectra:
        return BlockSpectra(self.data, TAPS, TAPS // 2, BAND)

    def waveform(self, template: np.ndarray) -> np.ndarray:
        """A template as it appears in the whitened signal."""
        taps, channels, _ = self._predictor.shape
        padded = np.concatenate([np.zeros((taps - 1, channels), np.float32), template])
        windows = np.lib.stride_tricks.sliding_window_view(padded.ravel(), taps * channels)[::channels]
        return np.ascontiguousarray(windows) @ self._predictor.reshape(-1, channels)

    def sources(self, filters: np.ndarray) -> np.ndarray:
        """Filters x TAPS x channels, centred on the spike, gives filters x rows."""
        return self._spectra.apply(filters)

    def hold_out(self, source: np.ndarray, times: np.ndarray, gains: np.ndarray) -> None:
        """Take from the source what each spike adds to its own height by being part of the filter."""
        _remove_own_part(source, times.astype(float), gains / max(len(times), 1), self.energy, self._bump)

    def tap_gains(self, waveform: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Wiener gains for the taps of a mean waveform: near 0 where it is only averaged noise."""
        noise = self.energy[rows].sum() / max(len(rows), 1) ** 2
        power = np.convolve(np.einsum("ij,ij->i", waveform, waveform), _SMOOTHING, "same")
        return np.clip(1 - SHRINK * noise / np.maximum(power, 1e-30), 0.02, 1).astype(np.float32)


_SMOOTHING = np.hanning(7) / 3


def centre_of(waveform: np.ndarray) -> int:
    """The row of a whitened waveform around which a filter catches most of it."""
    power = np.einsum("ij,ij->i", waveform, waveform)
    return int(np.convolve(power, np.hanning(TAPS + 2) ** 0.5, "same").argmax())


@kernel
def _remove_own_part(
    source: np.ndarray, times: np.ndarray, gains: np.ndarray, energy: np.ndarray, bump: np.ndarray
) -> None:
    half = len(gains) // 2
    for time in times:
        row = int(time + 0.5)
        if half <= row < len(source) - half:
            own = 0.0
            for tap in range(len(gains)):
                own += gains[tap] * energy[row - half + tap]
            for near in range(row - BUMP + 1, row + BUMP):
                place = near - time + BUMP
                below = int(place)
                source[near] -= own * (bump[below] + (place - below) * (bump[below + 1] - bump[below]))
