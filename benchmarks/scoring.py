"""How found spike trains are counted."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from offline.trains import agreement, common_spikes


def paired_agreements(reference, found, fs) -> list[float]:
    """Rates of agreement under the best one-to-one pairing of units."""
    if not reference or not found:
        return []
    table = np.array([[agreement(known, train, fs) for train in found.values()] for known in reference.values()])
    return table[linear_sum_assignment(np.where(table >= 0.3, table, 0), maximize=True)].tolist()


def right_units(reference, found, fs) -> int:
    return sum(rate >= 0.9 for rate in paired_agreements(reference, found, fs))


def regular_units(found, fs) -> int:
    """Distinct trains that fire like motor units, for recordings with no truth."""
    counted = []
    for train in sorted(found.values(), key=len, reverse=True):
        intervals_ms = np.diff(train) * 1000 / fs
        usual = intervals_ms[(intervals_ms >= 25) & (intervals_ms <= 250)]
        steady = len(train) >= 50 and len(usual) >= 0.8 * len(intervals_ms) and usual.std() < 0.3 * usual.mean()
        if steady and all(common_spikes(other, train, fs)[0] < 0.3 * len(train) for other in counted):
            counted.append(train)
    return len(counted)


def read_trains(path) -> dict[int, np.ndarray]:
    """From a table whose first columns are `unit` and `sample`."""
    unit, sample = np.loadtxt(path, np.int64, skiprows=1, usecols=(0, 1), ndmin=2).T
    return {int(each): np.unique(sample[unit == each]) for each in np.unique(unit)}
