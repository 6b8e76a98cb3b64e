"""Sample numbers from LSL time stamps. LSL has no counter, and many senders stamp loosely."""

from collections import deque

import numpy as np

MEMORY_S, CONFIRM_S = 2.0, 0.5
Run = tuple[int, np.ndarray, float]  # a first sample, consecutive samples x channels, the last one's stamp


class Timeline:
    """A jump in the stamps is a gap only if it lasts. A sender that was merely late catches up, and loses nothing."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._next_sample = 0
        self._held: list[tuple[np.ndarray, np.ndarray]] = []
        self._recent: deque[tuple[int, float, float]] = deque()  # per run: its end, least and greatest lead

    def feed(self, values: np.ndarray, stamps: np.ndarray) -> list[Run]:
        self._held.append((values, stamps))
        values, stamps = (np.concatenate(parts) for parts in zip(*self._held, strict=True))
        runs = []
        while len(stamps):
            # How far each stamp is ahead of the count, in samples. It is constant on a perfect stream.
            leads = stamps * self._fs - (self._next_sample + np.arange(len(stamps)))
            floor = min((least for _, least, _ in self._recent), default=leads[0])
            jitter = max((most for _, _, most in self._recent), default=floor) - floor
            on_time = np.flatnonzero(leads - floor <= 0.75 + jitter)
            if len(on_time):
                count = int(on_time[-1]) + 1
                self._remember(leads[:count])
                runs.append((self._next_sample, values[:count], float(stamps[count - 1])))
                self._next_sample += count
                values, stamps = values[count:], stamps[count:]
            elif len(stamps) >= CONFIRM_S * self._fs:
                self._next_sample += round(float(leads.min()) - floor)
            else:
                break
        self._held = [(values, stamps)]
        return runs

    def flush(self) -> list[Run]:
        """What still waits, once the sender has gone. The jump before it is taken for a gap."""
        if not self._held or not len(self._held[0][1]):
            return []
        values, stamps = self._held.pop()
        leads = stamps * self._fs - (self._next_sample + np.arange(len(stamps)))
        self._next_sample += round(float(leads.min()) - min(least for _, least, _ in self._recent))
        return self.feed(values, stamps) + self.flush()

    def _remember(self, leads: np.ndarray) -> None:
        stop = self._next_sample + len(leads)
        self._recent.append((stop, float(leads.min()), float(leads.max())))
        while self._recent[0][0] < stop - MEMORY_S * self._fs:
            self._recent.popleft()
