"""A force input's own samples, each with its place on the EMG clock."""

from collections.abc import Iterable

import numpy as np

from drivers.device import Block

COLUMNS = ("sample", "value", "device_s", "arrived_s")
SAMPLE, VALUE, DEVICE_S, ARRIVED_S = range(4)
BRIDGED_PERIODS, BRIDGED_S = 2.5, 0.02


def gather(blocks: Iterable[Block]) -> np.ndarray:
    """The blocks' raw force, with `sample` on the stream's clock."""
    parts = [
        block.raw_force + np.array([block.first_sample, 0, 0, 0]) for block in blocks if block.raw_force is not None
    ]
    return np.vstack([np.empty((0, len(COLUMNS))), *parts])


def longest_bridge(fs: float, force_fs: float) -> float:
    """In EMG samples, the widest hole that is interpolated across."""
    return fs * max(BRIDGED_PERIODS / force_fs, BRIDGED_S)


def resample(rows: np.ndarray, samples: np.ndarray, fs: float, force_fs: float) -> np.ndarray:
    """Force at the given EMG samples, by linear interpolation; NaN where the input delivered nothing.

    `rows` is n x COLUMNS in order of arrival. The first and last value are held for one bridge's length.
    """
    if not len(rows):
        return np.full(len(samples), np.nan)
    places, bridge = np.maximum.accumulate(rows[:, SAMPLE]), longest_bridge(fs, force_fs)
    force = np.interp(samples, places, rows[:, VALUE])
    edges = np.concatenate([places[:1], places, places[-1:]])
    following = np.searchsorted(places, samples)
    hole = np.maximum(edges[following + 1], samples) - np.minimum(edges[following], samples)
    force[hole > bridge] = np.nan
    return force
