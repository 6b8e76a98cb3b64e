"""Smoothed discharge rates, and delta F from pairs of units (Gorassini et al. 2002)."""

from dataclasses import dataclass

import numpy as np

from offline.analysis.methods.statistics import correlation
from offline.analysis.missing import Missing

LEAST_INTERVALS = 4
LONGEST_INTERVAL_MS = 500.0  # a longer one is a pause, not a rate


@dataclass(frozen=True, eq=False)
class SmoothedRate:
    """At each discharge; NaN where too few intervals lie near."""

    times_s: np.ndarray
    rate_hz: np.ndarray

    def at(self, times_s: np.ndarray) -> np.ndarray:
        return np.interp(times_s, self.times_s, self.rate_hz, left=np.nan, right=np.nan)


@dataclass(frozen=True)
class DeltaF:
    delta_f_hz: float
    lead_s: float  # how much earlier the control unit was recruited
    rate_correlation: float
    modulation_hz: float  # of the control unit, while the test unit fires


def smoothed_rate(spikes_s: np.ndarray, intervals_ms: np.ndarray, window_s: float = 2.0) -> SmoothedRate | None:
    """A straight line through the instantaneous rates under a Hann window, around each discharge.

    A line, unlike a weighted mean, does not flatten the rate at recruitment and derecruitment.
    """
    usable = (intervals_ms > 0) & (intervals_ms <= LONGEST_INTERVAL_MS)
    if usable.sum() < LEAST_INTERVALS:
        return None
    middles, rates = ((spikes_s[1:] + spikes_s[:-1]) / 2)[usable], 1000 / intervals_ms[usable]
    firsts, stops = (np.searchsorted(middles, spikes_s + side * window_s / 2) for side in (-1, 1))
    near = firsts[:, None] + np.arange(max((stops - firsts).max(), 1))
    inside, near = near < stops[:, None], np.minimum(near, len(middles) - 1)
    offsets = middles[near] - spikes_s[:, None]
    weights = inside * np.cos(np.pi * offsets / window_s) ** 2
    s0, s1, s2 = ((weights * offsets**power).sum(axis=1) for power in range(3))
    y0, y1 = ((weights * rates[near] * offsets**power).sum(axis=1) for power in range(2))
    spread = np.where((stops - firsts >= 3) & (s0 * s2 > s1**2), s0 * s2 - s1**2, np.nan)
    # Beside a pause the line reaches far past its last rate, so it may not leave the range of the rates it saw.
    seen = np.where(inside, rates[near], np.nan)
    lowest, highest = np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)
    return SmoothedRate(spikes_s, np.clip((s2 * y0 - s1 * y1) / spread, 0.95 * lowest, 1.05 * highest))


def delta_f(
    control: SmoothedRate,
    test: SmoothedRate,
    least_lead_s: float = 1.0,
    least_correlation: float = 0.7,
    least_modulation_hz: float = 0.5,
) -> DeltaF:
    """The control unit's rate when the test unit starts, less its rate when the test unit stops."""
    during = control.at(test.times_s)
    lead_s, shared = float(test.times_s[0] - control.times_s[0]), correlation(during, test.rate_hz)
    modulation = float(np.fmax.reduce(during) - during[0])
    value = float(during[0] - during[-1])
    if lead_s < least_lead_s:
        value = Missing(f"recruited less than {least_lead_s:g} s apart")
    elif np.isnan(value):
        value = Missing("the control unit is silent when the test unit starts or stops")
    elif not shared >= least_correlation:
        value = Missing(f"the rates correlate below {least_correlation:g}")
    elif modulation < least_modulation_hz:
        value = Missing(f"the control unit's rate rises by less than {least_modulation_hz:g} Hz")
    return DeltaF(value, lead_s, shared, modulation if np.isfinite(modulation) else value)
