"""Which unit of one recording is which unit of another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from offline.tracking.alignment import fit_alignment
from offline.tracking.settings import TrackingSettings
from offline.tracking.shapes import Comparer, Comparison, Shapes

# Distances (1 - likeness) are judged as a share of the distance to the runner-up, not by a fixed
# correlation: how alike two different units look depends on the muscle, the fat and the grid.
MATCH_SHARE, CLEAR_SHARE = 0.8, 0.45
FARTHEST_RUNNER_UP = 0.35  # in a short list the runner-up is far off by chance
LEAST_CLEAR, LEAST_CLEAR_SHARE = 3, 0.1
SIZE_WEIGHT = 0.25  # half of what a plain squared distance gives, since a shifted grid changes sizes too
LEAST_CHANNELS = 3

Node = tuple[int, int]  # recording, unit


@dataclass(frozen=True, eq=False)
class Pairing:
    """The units of one grid in two recordings. Tables are first units x second units."""

    first_ids: tuple[int, ...]
    second_ids: tuple[int, ...]
    shift: np.ndarray  # where the second grid lies from the first: (rows, columns), in electrode spacings
    velocity_ratio: float
    correlation: np.ndarray
    likeness: np.ndarray  # the correlation, less a penalty for a change of size that other units do not share
    lag_s: np.ndarray
    recognised: bool  # whether the pair, as a whole, looks like one muscle
    matches: tuple[tuple[int, int], ...]  # unit ids

    def place(self, first_unit: int, second_unit: int) -> tuple[int, int]:
        return self.first_ids.index(first_unit), self.second_ids.index(second_unit)

    def margin(self, first_unit: int, second_unit: int) -> float | None:
        """How much likeness the pair has over the best other partner of either unit."""
        place = self.place(first_unit, second_unit)
        runner_up = _runner_up(self.likeness, *place)
        return float(self.likeness[place] - runner_up) if np.isfinite(runner_up) else None


def pair_units(first: Shapes, second: Shapes, settings: TrackingSettings) -> Pairing:
    shift, speed = np.zeros(2), 1.0
    if not (first.ids and second.ids) or min(first.good.sum(), second.good.sum()) < LEAST_CHANNELS:
        nothing = np.zeros((len(first.ids), len(second.ids)))
        return Pairing(first.ids, second.ids, shift, speed, nothing, nothing, nothing, False, ())
    compare = Comparer(first, second, settings.window_s)
    if settings.preset == "paper":
        tables = compare(shift, speed)
        likeness = tables.correlation
        places = _best_first(likeness, settings.least_correlation)
        recognised = bool(places)
    else:
        shift, speed = fit_alignment(compare, first.grid, settings.largest_shift_mm)
        tables = compare(shift, speed)
        likeness = _likeness(tables)
        places, recognised = _standing_out(likeness, tables.correlation, settings.least_correlation)
    matches = tuple((first.ids[row], second.ids[column]) for row, column in places)
    return Pairing(first.ids, second.ids, shift, speed, tables.correlation, likeness, tables.lag_s, recognised, matches)


def _likeness(tables: Comparison) -> np.ndarray:
    rows, columns = linear_sum_assignment(tables.correlation, maximize=True)
    best = np.argsort(-tables.correlation[rows, columns])[: max(len(rows) // 2, 3)]
    growth = np.log(tables.size_ratio)
    return tables.correlation - np.minimum(SIZE_WEIGHT * (growth - np.median(growth[rows, columns][best])) ** 2, 1)


def _runner_up(table: np.ndarray, row: int, column: int) -> float:
    return float(np.concatenate([np.delete(table[row], column), np.delete(table[:, column], row)]).max(initial=-np.inf))


def _best_first(table: np.ndarray, least: float) -> list[tuple[int, int]]:
    taken: dict[int, int] = {}
    for row, column in sorted(np.argwhere(table > least).tolist(), key=lambda place: -table[tuple(place)]):
        if row not in taken and column not in taken.values():
            taken[row] = column
    return sorted(taken.items())


def _standing_out(likeness: np.ndarray, correlation: np.ndarray, least: float) -> tuple[list[tuple[int, int]], bool]:
    """Strangers have a few look-alikes, but hardly ever several clear ones under one shift."""
    places = [
        (row, column)
        for row, column in enumerate(likeness.argmax(axis=1).tolist())
        if likeness[:, column].argmax() == row
    ]
    runners_up = np.minimum([1 - _runner_up(likeness, *place) for place in places], FARTHEST_RUNNER_UP)
    yardsticks = np.minimum(runners_up, np.median(runners_up))
    judged = [
        (place, 1 - likeness[place], yardstick)
        for place, yardstick in zip(places, yardsticks, strict=True)
        if correlation[place] > least
    ]
    clear, shorter = sum(distance < CLEAR_SHARE * yardstick for _, distance, yardstick in judged), min(likeness.shape)
    if clear < max(min(LEAST_CLEAR, shorter), LEAST_CLEAR_SHARE * shorter):
        return [], False
    return [place for place, distance, yardstick in judged if distance < MATCH_SHARE * yardstick], True


def link(matches: Sequence[tuple[float, Node, Node]]) -> list[dict[int, int]]:
    """Join (likeness, node, node) matches into tracks of {recording: unit}, the best first.

    A match that would give a track two units of one recording is dropped.
    """
    track_of: dict[Node, dict[int, int]] = {}
    for _, *nodes in sorted(matches, reverse=True):
        one, two = (track_of.get(node, dict([node])) for node in nodes)
        if not one.keys() & two.keys():
            joined = one | two
            track_of.update(dict.fromkeys(joined.items(), joined))
    return [dict(members) for members in sorted({tuple(sorted(track.items())) for track in track_of.values()})]
