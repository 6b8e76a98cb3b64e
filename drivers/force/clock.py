"""Relates a device's clock to the computer's, from nothing but arrival times."""

from collections import deque
from typing import TypeVar

import numpy as np

BUCKET_S = 0.25
RATE_BUCKETS, SETTLED_BUCKETS = 480, 40
OFFSET_BUCKETS, UNCOUNTED_OFFSET_BUCKETS = 20, 6
STEP_S, STEP_LASTS_S = 0.02, 0.25
Times = TypeVar("Times", float, np.ndarray)


class ArrivalClock:
    """Data can arrive late but never early, so the earliest arrivals trace the device's clock.

    The rate is a median of slopes over two minutes, and the offset the earliest arrival of the last seconds. An
    input that is not `counted` can lose samples unseen, so its offset forgets sooner.
    """

    def __init__(self, counted: bool = True) -> None:
        self.slope = 1.0  # the computer's seconds in one of the device's
        self._offset_s = np.inf
        self._counted = counted
        self._earliest: deque[tuple[float, float]] = deque(maxlen=RATE_BUCKETS)  # of each bucket
        self._recent = 0  # how many of them the offset rests on
        self._bucket_end_s = -np.inf
        self._late_since_s: float | None = None

    @property
    def started(self) -> bool:
        return bool(self._earliest)

    def to_computer(self, device_s: Times) -> Times:
        return self._offset_s + self.slope * device_s

    def to_device(self, computer_s: Times) -> Times:
        return (computer_s - self._offset_s) / self.slope

    def observe(self, device_s: float, arrived_s: float) -> None:
        if device_s >= self._bucket_end_s or self._stepped(device_s, arrived_s):
            self._fit_rate()
            self._earliest.append((device_s, arrived_s))
            self._bucket_end_s = device_s + BUCKET_S
            self._recent = min(self._recent + 1, OFFSET_BUCKETS if self._counted else UNCOUNTED_OFFSET_BUCKETS)
            self._offset_s = min(self._offset_of(*self._earliest[-back]) for back in range(1, self._recent + 1))
        elif self._offset_of(device_s, arrived_s) < self._offset_of(*self._earliest[-1]):
            self._earliest[-1] = device_s, arrived_s
            self._offset_s = min(self._offset_s, self._offset_of(device_s, arrived_s))

    def _offset_of(self, device_s: float, arrived_s: float) -> float:
        return arrived_s - self.slope * device_s

    def _stepped(self, device_s: float, arrived_s: float) -> bool:
        """A backlog clears at once, so lateness that lasts means that samples were lost."""
        if self._counted or arrived_s - self.to_computer(device_s) < STEP_S:
            self._late_since_s = None
        elif self._late_since_s is None:
            self._late_since_s = arrived_s
        elif arrived_s - self._late_since_s > STEP_LASTS_S:
            self._late_since_s, self._recent = None, 0
            return True
        return False

    def _fit_rate(self) -> None:
        if len(self._earliest) < 5:
            return
        device_s, arrived_s = np.array(self._earliest).T
        lag = len(device_s) // 4
        slopes = (arrived_s[lag:] - arrived_s[:-lag]) / (device_s[lag:] - device_s[:-lag])
        slope = float(np.median(slopes))
        # At first the nominal rate is the better guess, unless the device is clearly off it.
        clear = abs(slope - 1) > max(4 * float(np.median(np.abs(slopes - slope))), 1e-3)
        if 0.5 < slope < 2:
            self.slope = slope if clear or len(device_s) >= SETTLED_BUCKETS else 1.0
