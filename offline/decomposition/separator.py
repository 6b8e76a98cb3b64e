"""Linear filters that each pick one unit out of the mixture (Holobar and Zazula 2007).

The extended signal is never built: in samples x channels order, an extended vector is a contiguous slice.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from offline.decomposition.templates import triggered_average

FFT_LENGTH = 128


def noise_floor(data: np.ndarray) -> float:
    """The variance of what no two channels share: the lower quartile of the covariance's eigenvalues."""
    eigenvalues = linalg.eigvalsh((data.T @ data).astype(np.float64) / len(data))
    real = eigenvalues[eigenvalues > 1e-7 * eigenvalues[-1]]
    return float(np.quantile(real, 0.25)) if len(real) else 0.0


class Separator:
    """A filter is taps x channels, flattened; its source at row t is its product with rows t to t + taps - 1."""

    def __init__(self, data: np.ndarray, taps: int) -> None:
        self.data, self.taps = data, taps
        rows, channels = data.shape
        lagged = [(data[: rows - lag].T @ data[lag:]).astype(np.float64) / rows for lag in range(taps)]
        self._covariance = np.block(
            [[lagged[j - i] if j >= i else lagged[i - j].T for j in range(taps)] for i in range(taps)]
        )
        self._inverses: dict[float, np.ndarray] = {}
        self._hop = FFT_LENGTH - taps + 1
        padded = np.concatenate([data, np.zeros((FFT_LENGTH, channels), np.float32)])
        blocks = np.lib.stride_tricks.sliding_window_view(padded, FFT_LENGTH, axis=0)[: rows : self._hop]
        self._spectra = np.ascontiguousarray(fft.rfft(blocks, axis=2).transpose(2, 1, 0))
        frequencies = np.arange(FFT_LENGTH // 2 + 1)[:, None] / FFT_LENGTH
        self._tap_phases = np.exp(2j * np.pi * frequencies * np.arange(taps)).astype(np.complex64)

    def inverse(self, ridge: float) -> np.ndarray:
        if ridge not in self._inverses:
            loaded = self._covariance + ridge * np.eye(len(self._covariance))
            self._inverses[ridge] = linalg.inv(loaded, assume_a="pos").astype(np.float32)
        return self._inverses[ridge]

    def filters(self, trains: Sequence[np.ndarray], ridge: float) -> np.ndarray:
        means = np.array([triggered_average(self.data, rows, 0, self.taps).ravel() for rows in trains])
        return means @ self.inverse(ridge)

    def sources(self, filters: np.ndarray) -> np.ndarray:
        """Filters x rows, all at once by overlap-save: one small matrix product per frequency."""
        count = len(filters)
        by_tap = filters.reshape(count, self.taps, -1).transpose(1, 0, 2).reshape(self.taps, -1)
        responses = (self._tap_phases @ by_tap).reshape(len(self._tap_phases), count, -1)
        blocks = fft.irfft((responses @ self._spectra).transpose(1, 2, 0), FFT_LENGTH, axis=2)
        return np.ascontiguousarray(blocks[:, :, : self._hop].reshape(count, -1)[:, : len(self.data)])

    def hold_out(self, source: np.ndarray, rows: np.ndarray, ridge: float) -> None:
        """At each learnt spike, replace the source by that of a filter learnt without the spike."""
        rows = rows[rows <= len(self.data) - self.taps]
        if len(rows) > 1:
            vectors = self.data[rows[:, None] + np.arange(self.taps)].reshape(len(rows), -1)
            own_part = np.einsum("ij,ij->i", vectors @ self.inverse(ridge), vectors)
            source[rows] = (len(rows) * source[rows] - own_part) / (len(rows) - 1)

    def best_shift(self, rows: np.ndarray, ridge: float, earliest: int, latest: int) -> int:
        """The shift of a train that puts the filter on the most telling part of its action potential."""
        average = triggered_average(self.data, rows, -earliest, latest - earliest + self.taps)
        shifts = np.arange(0, latest - earliest + 1, 2)
        means = average[shifts[:, None] + np.arange(self.taps)].reshape(len(shifts), -1)
        return earliest + int(shifts[np.einsum("ij,ij->i", means @ self.inverse(ridge), means).argmax()])
