"""A recording's action potentials as fields on the skin, which can be read between electrodes and samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from drivers.grids import Grid
from offline.result import Result

FREQUENCIES_HZ = np.arange(1, 33) * 15.625  # to 500 Hz, with a period longer than any action potential
LAGS_S = np.arange(-160, 161) * 0.000125
TAPER_S = 0.005
SPECTRA_KEPT = 4


@dataclass(frozen=True, eq=False)
class Shapes:
    """The units of one grid. Places on it are (row, column) in electrode spacings; columns run along the fibres."""

    ids: tuple[int, ...]
    potentials: np.ndarray  # units x samples x channels, µV, monopolar, with the spike at the middle sample
    fs: float
    grid: Grid
    good: np.ndarray  # per channel

    @classmethod
    def of(cls, result: Result, grid_index: int) -> "Shapes":
        placement = result.grids[grid_index]
        units = [unit for unit in result.units if unit.grid_index == grid_index and len(unit.spikes)]
        half = max((len(unit.action_potential) // 2 for unit in units), default=1)
        potentials = np.zeros((len(units), 2 * half + 1, placement.grid.size))
        for potential, unit in zip(potentials, units, strict=True):
            first = half - len(unit.action_potential) // 2
            potential[first : first + len(unit.action_potential)] = np.nan_to_num(unit.action_potential)
        channels = np.arange(placement.channels.start, placement.channels.stop)
        good = ~np.isin(channels, result.excluded_channels) & potentials.any(axis=(0, 1))
        return cls(tuple(unit.id for unit in units), potentials, result.fs, placement.grid, good)

    def only(self, ids: Sequence[int]) -> "Shapes":
        return replace(self, ids=tuple(ids), potentials=self.potentials[[self.ids.index(unit) for unit in ids]])

    @cached_property
    def times_s(self) -> np.ndarray:
        samples = self.potentials.shape[1]
        return (np.arange(samples) - samples // 2) / self.fs

    def spectra(self, speed: float = 1.0, window_s: float | None = None) -> np.ndarray:
        """(Real, imaginary) x frequencies x units x channels, if conduction were `speed` times faster."""
        times, reach_s = self.times_s, self.times_s[-1]
        if window_s is None:
            taper = np.sin(np.pi / 2 * np.clip((reach_s - np.abs(times)) / TAPER_S, 0, 1)) ** 2
        else:
            taper = np.abs(times) <= window_s / 2
        waves = taper * np.exp(-2j * np.pi * np.outer(FREQUENCIES_HZ / speed, times)) / self.fs
        parts = np.vstack([waves.real, waves.imag]).astype(np.float32) @ self._by_time
        return parts.reshape(2, len(FREQUENCIES_HZ), len(self.ids), -1)

    @cached_property
    def _by_time(self) -> np.ndarray:
        return self.potentials.transpose(1, 0, 2).reshape(len(self.times_s), -1).astype(np.float32)

    def reader(self, places: np.ndarray) -> np.ndarray:
        """Channels x places: the weights that give the potential at `places`, from good channels only."""
        weights = np.zeros((self.grid.size, len(places)))
        weights[self.good] = self._spline @ self._basis(places).T
        return weights

    def covers(self, places: np.ndarray, beyond: float = 0.3) -> np.ndarray:
        """Whether each place is on the grid, and its nearest electrode is a good one."""
        layout = self._layout
        last = np.array(layout.shape) - 1
        inside = ((places >= -beyond) & (places <= last + beyond)).all(axis=1)
        nearest = layout[tuple(np.clip(np.rint(places), 0, last).astype(int).T)]
        return inside & (nearest >= 0) & self.good[nearest]

    def moved(self, shift: np.ndarray, speed: float, times_s: np.ndarray) -> np.ndarray:
        """Units x `times_s` x channels, as a grid `shift` further on would see them at `speed` times the velocity."""
        places = np.clip(self.grid.places + shift, -0.75, np.array(self.grid.layout.shape) - 0.25)
        resampler = np.sinc((times_s[:, None] * speed - self.times_s) * self.fs)
        return (resampler @ (self.potentials @ self.reader(places))).astype(np.float32)

    @cached_property
    def _layout(self) -> np.ndarray:
        return self.grid.layout

    @cached_property
    def _good_places(self) -> np.ndarray:
        return self.grid.places[self.good]

    @cached_property
    def _spline(self) -> np.ndarray:
        """Good channels x basis functions, of the cubic polyharmonic spline through the good electrodes."""
        top = self._basis(self._good_places)
        count, terms = top.shape
        system = np.zeros((terms, terms))
        system[:count], system[count:, :count] = top, top[:, count:].T
        return np.linalg.pinv(system, 1e-12, hermitian=True)[:count]  # singular for a linear array

    def _basis(self, places: np.ndarray) -> np.ndarray:
        distances = cdist(places, self._good_places)
        return np.column_stack([distances * distances**2, np.ones(len(places)), places])


@dataclass(frozen=True, eq=False)
class Comparison:
    """Tables of first units x second units."""

    correlation: np.ndarray
    lag_s: np.ndarray  # how much later the second action potential comes
    size_ratio: np.ndarray  # second over first


class Comparer:
    """Correlates single differentials along the fibres; monopolar potentials all look alike.

    Each recording is moved half of the way, so that interpolation blurs both alike.
    """

    def __init__(self, first: Shapes, second: Shapes, window_s: float | None = None) -> None:
        self._first, self._second, self._window_s = first, second, window_s
        self._spectra: dict[float, tuple[np.ndarray, np.ndarray]] = {}
        rows, columns = first.grid.layout.shape
        self._step = np.array([1, 0] if rows > 1 else [0, 1])
        self._upper = np.argwhere(np.ones(np.array([rows, columns]) - self._step))
        phases = 2 * np.pi * np.outer(FREQUENCIES_HZ, LAGS_S)
        self._to_lags = np.vstack([np.cos(phases), np.sin(phases)]).astype(np.float32)

    def __call__(self, shift: np.ndarray, speed: float) -> Comparison:
        """`shift` is where the second grid lies from the first; `speed` is its velocity over the first's."""
        first, second = self._first, self._second
        if speed not in self._spectra:
            if len(self._spectra) > SPECTRA_KEPT:
                self._spectra.clear()
            self._spectra[speed] = (
                first.spectra(speed**0.5, self._window_s),
                second.spectra(speed**-0.5, self._window_s),
            )
        whole = np.rint(shift)
        on_first = self._upper + whole + (shift - whole) / 2
        on_second = on_first - shift
        seen = np.logical_and.reduce(
            [s.covers(p + end) for s, p in ((first, on_first), (second, on_second)) for end in (0, self._step)]
        )
        one, first_size = self._differentials(first, self._spectra[speed][0], on_first[seen])
        two, second_size = self._differentials(second, self._spectra[speed][1], on_second[seen])
        two = two.swapaxes(2, 3)
        cross = np.stack([one[0] @ two[0] + one[1] @ two[1], one[1] @ two[0] - one[0] @ two[1]])
        by_lag = cross.reshape(len(self._to_lags), -1).T @ self._to_lags
        best = by_lag.argmax(axis=1)
        shape = len(first.ids), len(second.ids)
        return Comparison(
            np.clip(by_lag[np.arange(len(best)), best], -1, 1).reshape(shape).astype(float),
            LAGS_S[best].reshape(shape),
            second_size / first_size[:, None],
        )

    def _differentials(self, shapes: Shapes, spectra: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = (shapes.reader(places + self._step) - shapes.reader(places)).astype(np.float32)
        differentials = (spectra.reshape(-1, len(weights)) @ weights).reshape(*spectra.shape[:3], len(places))
        size = np.sqrt(np.einsum("pfuc,pfuc->u", differentials, differentials)) + np.float32(1e-15)
        return differentials / size[:, None], size
