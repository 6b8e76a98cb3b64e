"""Each unit's threshold and confidence, from the heights of its recent peaks.

Spikes gather near height 1 and everything else near 0. The threshold follows the valley between them, and how
full that valley is tells how many peaks fall on the wrong side.
"""

import numpy as np

from realtime.decoding.filter_bank import GridFilters
from realtime.decoding.front_end import Timing
from realtime.decoding.pursuit import HEIGHT, IS_SPIKE, ROW, UNIT

RELIABLE_FROM, UNRELIABLE_BELOW = 0.75, 0.7  # apart, so that a unit does not flicker
THRESHOLDS = np.arange(0.45, 0.851, 0.0125)
VALLEY_WIDTH = 0.06
THRESHOLD_MEMORY, CONFIDENCE_MEMORY = 150.0, 50.0  # in spikes, so that rest forgets nothing
PULL = 500.0  # towards the calibration's threshold: a weak unit's valley is flat, and lies too high
ERRORS_PER_DOUBT = 0.6
SHORT_INTERVAL_S = 0.030
STARTING_SPIKES = 10.0
# Power over the calibration's. What a far stronger effort did to the units says nothing once it is over.
USUAL_EFFORT, STRONG_EFFORT = 1.3, 2.5


class Reliability:
    def __init__(self, filters: GridFilters, timing: Timing, adapt: bool) -> None:
        self._adapt, self._short = adapt, timing.rows(SHORT_INTERVAL_S)
        self.thresholds = filters.thresholds.copy()
        self._pull = PULL * (THRESHOLDS - filters.thresholds[:, None]) ** 2
        self._valley = np.zeros(self._pull.shape)
        self._spikes = np.full(len(self.thresholds), STARTING_SPIKES)
        self._errors = self._spikes * (1 / np.maximum(filters.confidence, 0.01) - 1)
        self._last_spike = np.full(len(self.thresholds), -np.inf)
        self.reliable = filters.confidence >= UNRELIABLE_BELOW
        self._strained, self._before_strain = False, self._state()

    @property
    def confidence(self) -> np.ndarray:
        """The expected rate of agreement with the truth, over each unit's last spikes."""
        return self._spikes / (self._spikes + self._errors)

    def update(self, peaks: np.ndarray, effort: float) -> None:
        """Take the peaks since the last call, and the signal's power meanwhile over the calibration's."""
        self._strained |= effort > STRONG_EFFORT
        if self._strained and effort < USUAL_EFFORT:
            self._spikes, self._errors, self._valley, self.thresholds, self.reliable = self._before_strain
            self._strained = False
        else:
            self._learn(peaks)
        if effort < USUAL_EFFORT:
            self._before_strain = self._state()

    def _state(self) -> tuple[np.ndarray, ...]:
        return self._spikes, self._errors, self._valley, self.thresholds, self.reliable

    def _learn(self, peaks: np.ndarray) -> None:
        """Replaces its arrays, as others keep the old ones."""
        count = len(self.thresholds)
        units, heights, is_spike = peaks[:, UNIT].astype(np.int64), peaks[:, HEIGHT], peaks[:, IS_SPIKE] > 0
        spikes = np.bincount(units[is_spike], minlength=count)
        errors = ERRORS_PER_DOUBT * np.bincount(units, _nearness(heights - self.thresholds[units]), count)
        errors += np.bincount(units[~is_spike], heights[~is_spike] > self.thresholds[units[~is_spike]], count)
        for unit, row in zip(units[is_spike].tolist(), peaks[is_spike, ROW].tolist(), strict=True):
            errors[unit] += row - self._last_spike[unit] < self._short
            self._last_spike[unit] = row
        kept = np.exp(-(spikes + errors) / CONFIDENCE_MEMORY)
        self._spikes, self._errors = kept * self._spikes + spikes, kept * self._errors + errors
        self.reliable = self.confidence >= np.where(self.reliable, UNRELIABLE_BELOW, RELIABLE_FROM)
        if self._adapt:
            self._valley = self._valley * np.exp(-spikes / THRESHOLD_MEMORY)[:, None]
            np.add.at(self._valley, units, _nearness(heights[:, None] - THRESHOLDS))
            self.thresholds = THRESHOLDS[(self._valley + self._pull).argmin(axis=1)]


def _nearness(distance: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * (distance / VALLEY_WIDTH) ** 2)
