"""Which unit of one recording is which unit of another."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.optimize import linear_sum_assignment

from offline.tracking.alignment import fit_alignments
from offline.tracking.settings import TrackingSettings
from offline.tracking.shapes import Comparer, Comparison, Shapes

# A distance (1 - likeness) is judged against that of the nearest other unit in either recording, not by a
# fixed correlation: how alike two different units look depends on the muscle, the fat and the grid.
MATCH_SHARE = 0.8
FARTHEST_RIVAL = 0.35  # in a short list the nearest other unit is far off by chance
NEAREST_DISTANCE = 0.002  # interpolation is never better
# A pair closer than EVIDENCE_SHARE of its rival's distance adds the logarithm of that ratio to the evidence that
# both recordings are of one muscle. Strangers stayed under these bounds with four families of modelled potentials.
EVIDENCE_SHARE = 0.7
LEAST_EVIDENCE, EVIDENCE_PER_UNIT, ENOUGH_EVIDENCE = 2.0, 0.15, 4.0
OUTLIER_FACTOR, NEVER_AN_OUTLIER = 5.0, 0.08  # over the distance of the typical clear pair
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
    matches: tuple[tuple[int, int], ...]  # unit ids

    @property
    def recognised(self) -> bool:
        """Whether the pair, as a whole, looks like one muscle."""
        return bool(self.matches)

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
        return Pairing(first.ids, second.ids, shift, speed, nothing, nothing, nothing, ())
    compare = Comparer(first, second, settings.window_s)
    if settings.preset == "paper":
        tables = compare(shift, speed)
        likeness = tables.correlation
        places = _best_first(likeness, settings.least_correlation)
    else:
        neighbours = _nearest_neighbours(first, settings), _nearest_neighbours(second, settings)
        for shift, speed in fit_alignments(compare, first.grid, settings.largest_shift_mm):
            tables = compare(shift, speed)
            likeness = _likeness(tables)
            standing_out = _standing_out(likeness, *neighbours)
            if places := [place for place in standing_out if tables.correlation[place] > settings.least_correlation]:
                break
    matches = tuple((first.ids[row], second.ids[column]) for row, column in places)
    return Pairing(first.ids, second.ids, shift, speed, tables.correlation, likeness, tables.lag_s, matches)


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


def _nearest_neighbours(shapes: Shapes, settings: TrackingSettings) -> np.ndarray:
    """Each unit's distance to the most alike other unit of its own recording."""
    tables = Comparer(shapes, shapes, settings.window_s)(np.zeros(2), 1.0)
    distances = 1 - tables.correlation + SIZE_WEIGHT * np.log(tables.size_ratio) ** 2
    np.fill_diagonal(distances, np.inf)
    return distances.min(axis=1)


def _standing_out(likeness: np.ndarray, first_nearest: np.ndarray, second_nearest: np.ndarray) -> list[tuple[int, int]]:
    """The mutual best pairs that have no close rival; none unless the recordings as a whole are of one muscle.

    A stranger's most alike unit is, as a rule, no nearer than one's own most alike unit.
    """
    places = [(i, j) for i, j in enumerate(likeness.argmax(axis=1).tolist()) if likeness[:, j].argmax() == i]
    distances = np.array([1 - likeness[place] for place in places]) + NEAREST_DISTANCE
    rivals = np.array(
        [min(1 - _runner_up(likeness, i, j), first_nearest[i], second_nearest[j], FARTHEST_RIVAL) for i, j in places]
    )
    # An unusual unit has no near rival, but that does not make its look-alike the same unit.
    ratios = np.maximum(EVIDENCE_SHARE * np.minimum(rivals, np.median(rivals)) / distances, 1)
    if np.log(ratios).sum() < min(LEAST_EVIDENCE + EVIDENCE_PER_UNIT * min(likeness.shape), ENOUGH_EVIDENCE):
        return []
    farthest = max(OUTLIER_FACTOR * float(np.median(distances[ratios > 1])), NEVER_AN_OUTLIER)
    return list(compress(places, distances < np.minimum(MATCH_SHARE * rivals, farthest)))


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
