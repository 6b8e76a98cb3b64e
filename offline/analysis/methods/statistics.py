"""Correlation and straight-line regression, over the pairs that exist."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from offline.analysis.missing import Missing

LEAST_PAIRS = 3


@dataclass(frozen=True)
class Line:
    """`slope_low` and `slope_high` bound the slope's 95% confidence interval."""

    n: int
    intercept: float
    slope: float
    slope_low: float
    slope_high: float
    r: float
    p: float


def correlation(x: np.ndarray, y: np.ndarray) -> float:
    """Pearson's r."""
    known = np.isfinite(x) & np.isfinite(y)
    if known.sum() < LEAST_PAIRS:
        return Missing(f"fewer than {LEAST_PAIRS} pairs of values")
    if _constant(x[known]) or _constant(y[known]):
        return Missing("one of the two does not vary")
    return float(np.corrcoef(x[known], y[known])[0, 1])


def fit_line(x: np.ndarray, y: np.ndarray) -> Line:
    """Ordinary least squares of y on x."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y, n = x[known], y[known], int(known.sum())
    if n < LEAST_PAIRS or _constant(x):
        reason = f"fewer than {LEAST_PAIRS} pairs of values" if n < LEAST_PAIRS else "the predictor does not vary"
        return Line(n, *[Missing(reason)] * 6)
    slope, intercept = np.polyfit(x, y, 1).tolist()
    error = float(np.sqrt(np.sum((y - intercept - slope * x) ** 2) / (n - 2) / np.sum((x - x.mean()) ** 2)))
    margin = float(stdtrit(n - 2, 0.975)) * error
    r = correlation(x, y)
    p = r if isinstance(r, Missing) else float(2 * stdtr(n - 2, -abs(slope) / max(error, 1e-300)))
    return Line(n, intercept, slope, slope - margin, slope + margin, r, p)


def _constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())
