"""One grid's decoder. Everything in it happens at a fixed row, so the block size cannot matter."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from realtime.decoding.adaptation import refit
from realtime.decoding.filter_bank import GridFilters
from realtime.decoding.front_end import Timing
from realtime.decoding.guard import Guard
from realtime.decoding.pursuit import IS_SPIKE, ROW, Pursuit
from realtime.decoding.reliability import Reliability

TICK_S = 0.25  # thresholds and confidence are renewed each tick
TICKS_PER_EPOCH = 4  # filters are relearnt after each epoch, and take over a tick later

Refit = tuple[GridFilters, np.ndarray] | None
Runner = Callable[[Callable[[], Refit]], "Future[Refit]"]


class GridDecoder:
    """`run` carries out the relearning; without it, filters and thresholds stay fixed."""

    def __init__(self, filters: GridFilters, timing: Timing, run: Runner | None) -> None:
        self._calibration = self._filters = filters
        self._timing, self._run = timing, run
        self.guard, self._pursuit = Guard(filters, timing), Pursuit(filters, timing)
        self.reliability = Reliability(filters, timing, adapt=run is not None)
        self.hearing = True  # false while a fault has spoilt most of the last tick
        self._tick = timing.rows(TICK_S)
        # Rows are peeled clean only this long after they came, and the epoch's buffer begins as long before that.
        self._unsettled = self._pursuit.lead + 2 * timing.half_template
        self._kept = self._filled = 2 * self._unsettled
        self._rows = np.zeros((self._kept + TICKS_PER_EPOCH * self._tick, len(filters.channels)), np.float32)
        self._deaf = np.ones(len(self._rows), bool)
        self._first_row = -self._kept
        self._peaks: list[np.ndarray] = []
        self._spikes = np.empty((0, 4))
        self._refit: Future[Refit] | None = None

    @property
    def filters(self) -> GridFilters:
        """As they have adapted so far."""
        return replace(self._filters, thresholds=self.reliability.thresholds, confidence=self.reliability.confidence)

    def feed(self, rows: np.ndarray, raw: np.ndarray) -> list[tuple[int, int, bool]]:
        """The spikes that became final, of the units that are shown: (unit's id, row, whether it is trusted)."""
        spikes, done = [], 0
        while done < len(rows):
            start = self._filled
            count = min(len(rows) - done, self._tick - (start - self._kept) % self._tick)
            taken, stop = slice(done, done + count), start + count
            self.guard(rows[taken], raw[taken], self._rows[start:stop], self._deaf[start:stop])
            peaks = self._pursuit(self._rows, self._deaf, start, stop, self._first_row)
            self._peaks.append(peaks)
            for place, row, _, is_spike in peaks.tolist():
                if is_spike and self._filters.shown[unit := int(place)]:
                    spikes.append((int(self._filters.unit_ids[unit]), int(row), bool(self.reliability.reliable[unit])))
            self._filled, done = stop, done + count
            if (stop - self._kept) % self._tick == 0:
                self._end_tick()
        return spikes

    def _end_tick(self) -> None:
        peaks, self._peaks = np.concatenate(self._peaks), []
        tick = slice(self._filled - self._tick, self._filled)
        heard = self._tick - int(self._deaf[tick].sum())
        self.hearing = heard > self._tick / 2
        if heard:
            self.reliability.update(peaks, float(np.square(self._rows[tick]).sum()) / heard / self.guard.power)
        self._pursuit.thresholds = self.reliability.thresholds.astype(np.float32)
        self._spikes = np.concatenate([self._spikes, peaks[peaks[:, IS_SPIKE] > 0]])
        if self._refit is not None and self._refit.done():
            finished, self._refit = self._refit, None
            if relearnt := finished.result():
                self._filters, table = relearnt
                self._pursuit.use(self._filters.weights, self._filters.strengths, table)
        if self._filled == len(self._rows):
            self._end_epoch()

    def _end_epoch(self) -> None:
        if self._run is not None and self._refit is None:
            self._refit = self._run(self._relearning())
        self._rows[: self._kept], self._deaf[: self._kept] = self._rows[-self._kept :], self._deaf[-self._kept :]
        self._first_row += len(self._rows) - self._kept
        self._filled = self._kept
        self._spikes = self._spikes[self._spikes[:, ROW] >= self._first_row]

    def _relearning(self) -> Callable[[], Refit]:
        """The work on the epoch just ended, over copies, as it may run on another thread."""
        filters, rows, deaf, spikes = self._filters, self._rows.copy(), self._deaf.copy(), self._spikes.copy()
        spikes[:, ROW] -= self._first_row
        settled = slice(self._unsettled, len(rows) - self._unsettled)
        trusted, failed = self.reliability.reliable, self.guard.failed

        def relearn() -> Refit:
            try:
                new = refit(filters, self._calibration, self._timing, rows, deaf, settled, spikes, trusted, failed)
            except np.linalg.LinAlgError:  # a degenerate second; the filters in use stay
                return None
            return None if new is None else (new, self._pursuit.crosstalk(new.templates, new.weights))

        return relearn
