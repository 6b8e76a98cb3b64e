"""Force steadiness."""

from dataclasses import dataclass

import numpy as np

from offline.analysis.missing import Missing


@dataclass(frozen=True)
class Steadiness:
    """`mean` and `sd` are in the force's own unit."""

    mean: float
    sd: float
    cov_pct: float
    detrended_cov_pct: float  # around a straight line, so that slow drift does not count


def steadiness(force: np.ndarray) -> Steadiness:
    """Of a steady span. Lost (NaN) samples are left out, unless they are most of it."""
    clock = np.flatnonzero(np.isfinite(force))
    if len(clock) < max(len(force) / 2, 3):
        return Steadiness(*[Missing("a gap covers most of the steady span")] * 4)
    force = force[clock]
    mean, sd = float(force.mean()), float(force.std(ddof=1))
    if mean <= sd:
        return Steadiness(mean, sd, *[Missing("the mean force is not above zero")] * 2)
    around_trend = force - np.polyval(np.polyfit(clock, force, 1), clock)
    return Steadiness(mean, sd, 100 * sd / mean, float(100 * around_trend.std(ddof=2) / mean))
