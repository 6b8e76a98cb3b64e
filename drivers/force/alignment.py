"""Puts a force input's samples on the EMG clock. It reads no clock itself, so ten minutes can be tested in seconds."""

from collections import deque
from dataclasses import replace

import numpy as np

from drivers.device import Block, Notice
from drivers.force import raw
from drivers.force.clock import ArrivalClock
from drivers.force.interface import ForceInfo, ForceSamples

WAIT_S, LONGEST_WAIT_S = 0.03, 0.06
HOLD_S = 0.5
SLEW, SLEWED_UP_TO_S = 0.02, 0.002


class Aligner:
    """Gives each EMG block one more column, the force, and the raw force samples up to its end.

    A block waits a few milliseconds for the force that belongs to it. Beyond that the column holds the last value,
    and the raw samples that come with later blocks put it right in the session.
    """

    def __init__(self, fs: float, force: ForceInfo, delay_s: float) -> None:
        self._fs, self._delay_s = fs, delay_s
        self._emg_clock = ArrivalClock()
        self._blocks: deque[Block] = deque()
        self._unplaced: list[np.ndarray] = []  # rows whose `sample` is still a time on the computer's clock
        self._rows = np.empty((0, len(raw.COLUMNS)))
        self._stored = 0  # how many of the rows have left with a block
        self._notices: list[Notice] = []
        self.restart(force)

    @property
    def waiting(self) -> bool:
        return bool(self._blocks)

    def restart(self, force: ForceInfo) -> None:
        """The input was opened anew, and its clock with it."""
        self._force_fs, self._force_clock = force.fs, ArrivalClock(force.counted)
        self._wait_s = min(max(self._delay_s, 0) + WAIT_S, LONGEST_WAIT_S) if 1 / force.fs < WAIT_S else 0.0

    def tell(self, notice: Notice) -> None:
        self._notices.append(notice)

    def add_emg(self, block: Block) -> None:
        last_s = (block.first_sample + len(block.counts) - 1) / self._fs
        self._emg_clock.observe(last_s, block.stamped_s or block.arrived_s)
        self._blocks.append(block)

    def add_force(self, samples: ForceSamples) -> None:
        self._notices += samples.notices
        self._force_clock.observe(float(samples.device_s[-1]), samples.arrived_s)
        taken_s = self._force_clock.to_computer(samples.device_s) - self._delay_s
        rows = np.column_stack([taken_s, samples.values, samples.device_s, np.full(len(taken_s), samples.arrived_s)])
        self._unplaced.append(rows[np.isfinite(samples.values)])

    def release(self, now_s: float) -> Block | None:
        """The oldest block, once its force has come or it has waited long enough."""
        if not self._blocks:
            return None
        self._place()
        block = self._blocks[0]
        covered = len(self._rows) and self._rows[-1, raw.SAMPLE] >= block.first_sample + len(block.counts) - 1
        return self._complete(self._blocks.popleft()) if covered or now_s - block.arrived_s >= self._wait_s else None

    def _place(self) -> None:
        for rows in filter(len, self._unplaced):
            rows[:, raw.SAMPLE] = self._emg_clock.to_device(rows[:, raw.SAMPLE]) * self._fs
            if len(self._rows):
                self._ease(rows, self._rows[-1])
            self._rows = np.vstack([self._rows, rows[rows[:, raw.SAMPLE] > -self._fs]])
        self._unplaced.clear()

    def _ease(self, rows: np.ndarray, last: np.ndarray) -> None:
        """Spread a small correction of the clocks, since a jump in time would be a spike in the rate of force."""
        elapsed = (rows[:, raw.DEVICE_S] - last[raw.DEVICE_S]) * self._force_clock.slope * self._fs
        jump = rows[0, raw.SAMPLE] - last[raw.SAMPLE] - elapsed[0]
        if abs(jump) < SLEWED_UP_TO_S * self._fs and elapsed[0] > 0:
            rows[:, raw.SAMPLE] -= np.sign(jump) * np.maximum(abs(jump) - SLEW * elapsed, 0)
        rows[:, raw.SAMPLE] = np.maximum(rows[:, raw.SAMPLE], last[raw.SAMPLE])

    def _complete(self, block: Block) -> Block:
        samples = block.first_sample + np.arange(len(block.counts))
        places = self._rows[:, raw.SAMPLE]
        due = int(np.searchsorted(places, samples[-1] + 1))
        force = raw.resample(self._rows[: due + 1], samples, self._fs, self._force_fs)
        if len(places):
            hold = self._fs * (max(HOLD_S, 3 / self._force_fs) + max(self._delay_s, 0))
            force[(samples > places[-1]) & (samples < places[-1] + hold)] = self._rows[-1, raw.VALUE]
        fresh = self._rows[self._stored : due].copy()
        fresh[:, raw.SAMPLE] -= block.first_sample
        self._rows, self._stored = self._rows[max(due - 1, 0) :], min(due, 1)
        notices, self._notices = (*block.notices, *self._notices), []
        counts = np.column_stack([block.counts, force]).astype("<f4")
        return replace(block, counts=counts, raw_force=fresh if len(fresh) else None, notices=notices)
