"""From action potentials and a background to filters: the sums that learning and adaptation share."""

import numpy as np
from scipy.linalg import solve_triangular

from drivers.kernels import kernel

# Known units are peeled off as they fire, but never perfectly, so this share of each one's amplitude is
# left in the background that the filters learn to reject.
UNPEELED = 0.2
RIDGE = 0.1  # of the noise floor


@kernel
def add_templates(data: np.ndarray, templates: np.ndarray, units: np.ndarray, rows: np.ndarray, gain: float) -> None:
    """Add `gain` times its unit's template at each spike. What lies past either end is left out."""
    length, channels = templates.shape[1:]
    flat, scale = data.ravel(), np.float32(gain)
    for spike in range(len(rows)):
        first = rows[spike] - length // 2
        start, stop = max(first, 0), min(first + length, len(data))
        shape = templates[units[spike]].ravel()[max(start - first, 0) * channels :]
        window = flat[start * channels :]
        for k in range((stop - start) * channels):
            window[k] += scale * shape[k]


@kernel
def sum_windows(data: np.ndarray, units: np.ndarray, rows: np.ndarray, sums: np.ndarray) -> None:
    """Add the rows around each spike to its unit's entry of `sums`."""
    length, channels = sums.shape[1:]
    flat = data.ravel()
    for spike in range(len(rows)):
        first = rows[spike] - length // 2
        start, stop = max(first, 0), min(first + length, len(data))
        total = sums[units[spike]].ravel()[max(start - first, 0) * channels :]
        window = flat[start * channels :]
        for k in range((stop - start) * channels):
            total[k] += window[k]


def lagged_products(data: np.ndarray, taps: int, tap_step: int) -> np.ndarray:
    """Taps x channels x channels. Neighbouring rows say nearly the same, so only one a tap is used."""
    rows = np.ascontiguousarray(data[::tap_step])
    return np.array([rows[: len(rows) - lag].T @ rows[lag:] for lag in range(taps)], np.float64) / len(rows)


def windows_of(templates: np.ndarray, ends: np.ndarray, taps: int, tap_step: int) -> np.ndarray:
    """Units x taps x channels: the part of each template that lies under its filter."""
    rows = templates.shape[1] // 2 + ends[:, None] - tap_step * np.arange(taps)[::-1]
    return templates[np.arange(len(templates))[:, None], rows]


class Whitener:
    """The background's covariance over all taps and channels, factorised."""

    def __init__(self, background: np.ndarray) -> None:
        taps, channels, _ = background.shape
        eigenvalues = np.linalg.eigvalsh(background[0])
        ridge = max(RIDGE * np.quantile(eigenvalues, 0.25), 2e-6 * eigenvalues[-1])
        covariance = np.zeros((taps, channels, taps, channels))
        for lag in range(taps):  # only the lower half is read
            covariance[np.arange(lag, taps), :, np.arange(taps - lag)] = background[lag].T
        square = covariance.reshape(taps * channels, -1)
        square[np.diag_indices(len(square))] += ridge
        self._lower = np.linalg.cholesky(square)  # NumPy's lets other threads run meanwhile

    def whiten(self, windows: np.ndarray) -> np.ndarray:
        """Windows x taps x channels in; windows x dimensions out."""
        flat = windows.reshape(len(windows), -1).T
        return solve_triangular(self._lower, flat, lower=True, check_finite=False).T

    def filters(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each window's matched filter, scaled to give it height 1, and its strength."""
        white = self.whiten(windows)
        strengths = np.maximum(np.einsum("ij,ij->i", white, white), 1e-9)
        weights = solve_triangular(self._lower, white.T / strengths, trans="T", lower=True, check_finite=False)
        return np.ascontiguousarray(weights.T, np.float32).reshape(windows.shape), strengths


def crosstalk(templates: np.ndarray, weights: np.ndarray, ends: np.ndarray, tap_step: int, lead: int) -> np.ndarray:
    """Units x lags x units: what a unit's spike adds to every source, from `lead` rows before its own peaks."""
    units, length, channels = templates.shape
    taps = weights.shape[1]
    span = (taps - 1) * tap_step
    by_row = np.zeros((units, length + span, units), np.float32)  # by the template row under the last tap
    for tap in range(taps):
        first = span - tap * tap_step
        by_row[:, first : first + length] += (templates.reshape(-1, channels) @ weights[:, tap].T).reshape(
            units, -1, units
        )
    starts = length // 2 + ends - lead
    table = np.zeros((units, length + span - starts.min(), units), np.float32)
    for unit, start in enumerate(starts):
        table[unit, max(-start, 0) : length + span - start] = by_row[unit, max(start, 0) :]
    return table
