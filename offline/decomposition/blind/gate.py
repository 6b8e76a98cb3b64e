"""Which trains are reported as motor units."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from offline.decomposition.blind.detection import Detection
from offline.decomposition.blind.projection import WORKING_FS
from offline.decomposition.settings import DecompositionSettings
from realtime.filters import MAINS_HZ

LEAST_HEIGHT_SD = 4.5
USUAL_INTERVALS_S = (1 / 30, 0.2)  # those that count towards the coefficient of variation
STEP = 256  # rows per value of the muscle's activity
HARDER, MOST_SILENT_SHARE = 1.5, 0.3


class Gate:
    def __init__(self, settings: DecompositionSettings, data: np.ndarray) -> None:
        self._settings = settings
        power = np.einsum("ij,ij->i", data, data)
        self._activity = np.sqrt(np.abs(uniform_filter1d(power, 4 * STEP)[::STEP]))

    def passes(self, detection: Detection, leeway: float = 0.0) -> bool:
        intervals_s = np.diff(detection.times) / WORKING_FS
        return (
            detection.accuracy >= self._settings.least_accuracy - leeway
            and detection.height_sd >= LEAST_HEIGHT_SD
            and detection.sil >= self._settings.least_sil
            and self._steady_enough(intervals_s)
            and not _clockwork(intervals_s)
            and not self._lost_in_the_crowd(detection.rows)
        )

    def _steady_enough(self, intervals_s: np.ndarray) -> bool:
        most = self._settings.most_interval_cov
        if most is None or self._settings.mode == "ballistic":
            return True
        usual = intervals_s[(intervals_s >= USUAL_INTERVALS_S[0]) & (intervals_s <= USUAL_INTERVALS_S[1])]
        return bool(len(usual) > 1 and usual.std() < most * usual.mean())

    def _lost_in_the_crowd(self, rows: np.ndarray) -> bool:
        """A neuron does not fall silent when the muscle works harder: such a train is only part of one."""
        firing = maximum_filter1d(np.bincount(rows // STEP, minlength=len(self._activity)), 5) > 0
        harder = self._activity > HARDER * np.median(self._activity[rows // STEP])
        return bool(np.sum(harder & ~firing) > MOST_SILENT_SHARE * firing.sum())


def _clockwork(intervals_s: np.ndarray) -> bool:
    """Spikes from the mains or from a stimulator keep better time than any neuron."""
    low, middle, high = np.quantile(intervals_s, (0.25, 0.5, 0.75))
    locking = max(np.cos(2 * np.pi * hz * harmonic * intervals_s).mean() for hz in MAINS_HZ for harmonic in (1, 2))
    return bool(high - low < 0.02 * middle or locking > 0.9)
