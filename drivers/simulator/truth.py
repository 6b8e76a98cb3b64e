"""What really happened inside the simulated subject. Only tests and benchmarks may read it."""

import tempfile
import threading
import weakref
from array import array
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

KEPT_VALUES = 1 << 15
_file_in_use = threading.Lock()  # a session's truth is saved on another thread than the one that adds to it


class Truth:
    """Every discharge. An hour of contraction takes about 100 MB, so a live stream moves them to a file."""

    def __init__(self, threshold_pct: np.ndarray, rested_velocity_m_s: np.ndarray) -> None:
        self.threshold_pct, self.rested_velocity_m_s = threshold_pct, rested_velocity_m_s
        self._rows = array("d")
        self._file: IO[bytes] | None = None
        self._filed_bytes = 0

    def add(self, unit: np.ndarray, onset: np.ndarray, peak: np.ndarray, velocity_m_s: np.ndarray) -> None:
        self._rows.frombytes(np.column_stack([unit, onset, peak, velocity_m_s]).tobytes())

    def unload(self) -> None:
        """If the disk refuses them, they stay in memory."""
        if len(self._rows) > KEPT_VALUES and _file_in_use.acquire(blocking=False):
            with suppress(OSError):
                if self._file is None:
                    self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                self._file.seek(self._filed_bytes)
                if self._file.write(data := self._rows.tobytes()) == len(data):
                    self._rows, self._filed_bytes = array("d"), self._filed_bytes + len(data)
            _file_in_use.release()

    def table(self) -> np.ndarray:
        """Discharges x (unit, sample of onset, sample of the largest peak, velocity in m/s)."""
        with _file_in_use:
            filed = np.empty(0)
            if self._file is not None:
                self._file.seek(0)
                filed = np.frombuffer(self._file.read()[: self._filed_bytes])
            return np.concatenate([filed, np.frombuffer(self._rows[:])]).reshape(-1, 4)

    def trains(self) -> dict[int, np.ndarray]:
        unit, _, peak, _ = self.table().T
        return {int(each): np.rint(peak[unit == each]).astype(np.int64) for each in np.unique(unit)}

    def save(self, folder: Path, first_sample: int, stop_sample: int) -> None:
        table = self.table()
        table = table[(table[:, 1] >= first_sample) & (table[:, 2] < stop_sample - 1)]
        unit, onset, peak, velocity = table.T
        folder.mkdir(exist_ok=True)
        spikes = np.column_stack([unit, np.rint(peak) - first_sample, onset - first_sample, velocity])
        units = np.column_stack([range(len(self.threshold_pct)), self.threshold_pct, self.rested_velocity_m_s])
        for name, rows, header, formats in (
            ("spikes.tsv", spikes, "unit\tsample\tonset_sample\tcv_m_s", ("%d", "%d", "%.2f", "%.3f")),
            ("units.tsv", units, "unit\tthreshold_pct\trested_cv_m_s", ("%d", "%.2f", "%.3f")),
        ):
            np.savetxt(folder / name, rows, formats, "\t", header=header, comments="", encoding="utf-8")
