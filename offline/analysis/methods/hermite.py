"""How far an M-wave has stretched and shrunk, by associated Hermite functions (Lo Conte et al. 1994)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite import hermvander
from scipy.optimize import least_squares
from scipy.special import factorial

from offline.analysis.missing import Missing

LEAST_EXPLAINED = 0.7


@dataclass(frozen=True)
class Scaling:
    """Against the first wave. As in Kupa et al. 1995, `time_scale` falls as the wave widens: it is 1 / stretch."""

    time_scale: float
    amplitude_scale: float
    explained: float  # the share of the wave's variance that the fit accounts for


def hermite_functions(clock: np.ndarray, centre: float, width: float, order: int) -> np.ndarray:
    """Samples x orders 0 to `order`, whose heights do not depend on `width`."""
    x, orders = (clock - centre) / width, np.arange(order + 1)
    return hermvander(x, order) * np.exp(-(x**2) / 2)[:, None] / np.sqrt(2.0**orders * factorial(orders))


def hermite_scaling(waves: np.ndarray, order: int = 4) -> list[Scaling]:
    """For epochs x samples. The first wave sets the shape; each wave then gets that shape's best width and gain."""
    if not len(waves):
        return []
    if not np.isfinite(waves[0]).all() or not np.ptp(waves[0]) or waves.shape[1] < order + 5:
        return [Scaling(*[Missing("no usable wave in the first epoch")] * 3)] * len(waves)
    clock = np.arange(waves.shape[1], dtype=float)
    place, shape = _fit_shape(clock, waves[0], order)
    scalings, first = [], None
    for wave in waves:
        if not np.isfinite(wave).all() or not np.ptp(wave):
            scalings.append(Scaling(*[Missing("a gap in the epoch, or no wave")] * 3))
            continue
        found, gain, explained = _fit_scale(clock, wave, shape, place)
        if explained < LEAST_EXPLAINED or gain <= 0:
            poor = Missing(f"the Hermite functions explain under {LEAST_EXPLAINED:.0%} of the wave")
            if first is None:
                return [Scaling(poor, poor, poor)] * len(waves)
            scalings.append(Scaling(poor, poor, explained))
            continue
        place, first = found, first or (found[1], gain)
        scalings.append(Scaling(float(np.exp(first[0] - found[1])), gain / first[1], explained))
    return scalings


def _solve(basis: np.ndarray, wave: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights of the basis, and what they leave. A constant is allowed for the electrodes' offset."""
    design = np.column_stack([basis, np.ones(len(wave))])
    weights = np.linalg.lstsq(design, wave, rcond=None)[0]
    return weights[:-1], (wave - design @ weights) / wave.std()


def _bounds(clock: np.ndarray) -> tuple[list[float], list[float]]:
    return [-clock[-1], np.log(0.5)], [2 * clock[-1], np.log(2 * clock[-1])]


def _fit_shape(clock: np.ndarray, wave: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """(centre, ln width), and the coefficients. The error has many local minima, so a coarse search comes first."""

    def solve(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _solve(hermite_functions(clock, place[0], np.exp(place[1]), order), wave)

    widths = np.linspace(np.log(max(clock[-1] / 40, 0.6)), np.log(clock[-1] / 4), 10)
    starts = [np.array([centre, width]) for centre in np.linspace(0.1, 0.9, 17) * clock[-1] for width in widths]
    start = min(starts, key=lambda place: float(np.sum(solve(place)[1] ** 2)))
    place = least_squares(lambda place: solve(place)[1], start, bounds=_bounds(clock)).x
    return place, solve(place)[0]


def _fit_scale(
    clock: np.ndarray, wave: np.ndarray, shape: np.ndarray, previous: np.ndarray
) -> tuple[np.ndarray, float, float]:
    def solve(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _solve(hermite_functions(clock, place[0], np.exp(place[1]), len(shape) - 1) @ shape, wave)

    def misfit(place: np.ndarray) -> float:
        gain, left = solve(place)
        return float(np.sum(left**2)) if gain[0] > 0 else np.inf

    stretches = (1.0, 0.85, 1.15, 1.3, 1.5)
    starts = [np.clip([previous[0] * k, previous[1] + np.log(k)], *_bounds(clock)) for k in stretches]
    place = least_squares(lambda place: solve(place)[1], min(starts, key=misfit), bounds=_bounds(clock)).x
    gain, left = solve(place)
    return place, float(gain[0]), float(1 - np.mean(left**2))
