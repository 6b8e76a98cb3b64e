"""Holds a source with no clock of its own to the wall clock."""

import time

import numpy as np

BLOCK_S = 1 / 128
LONGEST_BLOCK_S = 1 / 8


class Pacer:
    """Says how many samples are due. At speed 0 they always are."""

    def __init__(self, fs: float, speed: float) -> None:
        self._samples_per_s = fs * speed
        self._block = max(1, round(fs * BLOCK_S))
        self._longest = max(1, round(fs * LONGEST_BLOCK_S))
        self._started_s: float | None = None

    def due(self, delivered: int, timeout_s: float) -> int:
        if not self._samples_per_s:
            return self._longest
        if self._started_s is None:
            self._started_s = time.perf_counter()
        wait_s = self._started_s + (delivered + self._block) / self._samples_per_s - time.perf_counter()
        if wait_s > 0:
            time.sleep(min(wait_s, timeout_s))
            return self._block if wait_s <= timeout_s else 0
        return min(self._block + int(-wait_s * self._samples_per_s), self._longest)

    def time_of(self, delivered: np.ndarray) -> np.ndarray:
        """When that many samples were due, on `time.perf_counter`'s clock. Unpaced, as if at one a millisecond."""
        return (self._started_s or 0.0) + delivered / (self._samples_per_s or 1000)
