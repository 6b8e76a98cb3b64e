"""What really happened inside the simulated subject. Only tests and benchmarks may read it."""

from array import array
from pathlib import Path

import numpy as np


class Truth:
    """Every discharge. Kept in flat arrays: an hour of contraction takes about 100 MB."""

    def __init__(self, threshold_pct: np.ndarray, rested_velocity_m_s: np.ndarray) -> None:
        self.threshold_pct, self.rested_velocity_m_s = threshold_pct, rested_velocity_m_s
        self._rows = array("d")

    def add(self, unit: np.ndarray, onset: np.ndarray, peak: np.ndarray, velocity_m_s: np.ndarray) -> None:
        self._rows.frombytes(np.column_stack([unit, onset, peak, velocity_m_s]).tobytes())

    def table(self) -> np.ndarray:
        """Discharges x (unit, sample of onset, sample of the largest peak, velocity in m/s)."""
        return np.frombuffer(self._rows[:]).reshape(-1, 4)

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
