"""Detecting each unit again with all the others peeled off; parting blends, and joining fragments."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from offline.decomposition.blind.detection import detect, noise_level
from offline.decomposition.blind.likeness import likeness
from offline.decomposition.blind.mixture import HALF, Component, Mixture, place_waveforms
from offline.decomposition.blind.rhythm import Rhythm, odd_intervals
from offline.decomposition.blind.whitening import TAPS, Whitened, centre_of

MAIN_LOBE = 12
LEAST_LIKENESS_TO_JOIN = 0.5
SHAPE_ROWS, MOST_SPIKES_TO_PART = 12, 1500


def redetect(mixture: Mixture, whitened: Whitened, rhythm: Rhythm, scored: bool = False) -> None:
    """`whitened` is the residual. With `scored`, each detection also gets its SIL and PNR."""
    for component, source, noise, shift in _held_out_sources(mixture.components, whitened):
        component.detection = detect(source, noise, component.rows, rhythm, scored)
        mixture.refit(component, component.detection.times + (shift if abs(shift) > 2 else 0))


def _held_out_sources(
    components: Sequence[Component], whitened: Whitened
) -> Iterator[tuple[Component, np.ndarray, float, int]]:
    """Each unit's source with its own spikes put back, its noise, and how far off centre its waveform is."""
    middle = slice(HALF - TAPS // 2, HALF + TAPS // 2 + 1)
    waveforms = [whitened.waveform(component.template) for component in components]
    gains = [whitened.tap_gains(w, c.rows)[middle] for w, c in zip(waveforms, components, strict=True)]
    filters = np.array([waveform[middle] * gain[:, None] for waveform, gain in zip(waveforms, gains, strict=True)])
    for index, source in enumerate(whitened.sources(filters) if components else ()):
        component, noise = components[index], noise_level(source)
        own, drift = (_response(filters[index], w) for w in (waveforms[index], whitened.waveform(component.drift)))
        place_waveforms(source[:, None], component.times, own, drift)
        whitened.hold_out(source, component.times, gains[index])
        yield component, source, noise, centre_of(waveforms[index]) - HALF


def _response(weights: np.ndarray, waveform: np.ndarray) -> np.ndarray:
    """The main lobe only: a spike's side lobes stay peeled off, so they cannot hide its neighbours in a burst."""
    taps = np.arange(len(weights))
    starts = HALF - len(weights) // 2 + np.arange(-MAIN_LOBE, MAIN_LOBE + 1)
    return (waveform @ weights.T)[starts[:, None] + taps, taps].sum(axis=1, keepdims=True)


def join_fragments(mixture: Mixture, whitened: Whitened, rhythm: Rhythm) -> None:
    """Two trains are one unit if they look alike and fall into each other's holes, as two neurons never do."""
    components = [component for component in mixture.components if component.detection]
    if len(components) < 2:
        return
    templates = [component.template for component in components]
    alike, lags = likeness(templates, templates, whitened)
    for i, j in sorted(combinations(range(len(components)), 2), key=lambda pair: -alike[pair]):
        first, second = components[i], components[j]
        if alike[i, j] < LEAST_LIKENESS_TO_JOIN:
            break
        if first in mixture.components and second in mixture.components:
            union = np.sort(np.r_[first.times, second.times - lags[i, j]])
            apart = odd_intervals(first.times, rhythm)[0] + odd_intervals(second.times, rhythm)[0]
            if odd_intervals(union, rhythm)[0] <= apart + 0.08 * min(len(first.times), len(second.times)):
                mixture.remove(first)
                mixture.remove(second)
                mixture.add(union)


def parts_of_blend(component: Component, whitened: Whitened) -> list[np.ndarray]:
    """Two trains, if parting the spikes by shape also parts those that come too close together; else none."""
    times = component.times[(component.times > TAPS) & (component.times < len(whitened.data) - TAPS)]
    crowded = component.detection.early + component.detection.rivals if component.detection else 0
    if crowded < max(4, 0.04 * len(times)) or not 30 <= len(times) <= MOST_SPIKES_TO_PART:
        return []
    rows = np.rint(times).astype(np.int64)
    shapes = whitened.data[rows[:, None] + np.arange(-SHAPE_ROWS, SHAPE_ROWS + 1)].reshape(len(rows), -1)
    shapes -= shapes.mean(axis=0)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    alike = shapes @ shapes.T
    np.fill_diagonal(alike, 0)
    intervals = np.diff(times)
    close = np.flatnonzero(intervals < 0.5 * np.quantile(intervals, 0.75))
    axes = np.random.default_rng(0).standard_normal((len(rows), 3)).astype(np.float32)
    for _ in range(12):
        axes = np.linalg.qr(alike @ axes + 0.5 * axes)[0]
    best, strongest = [], 3.0  # standard deviations above chance
    for axis in axes.T:
        side = _two_means(alike, axis > 0)
        if len(close) and 0.05 < side.mean() < 0.95:
            chance = 2 * side.mean() * (1 - side.mean())
            parted = np.mean(side[close] != side[close + 1])
            strength = (parted - chance) / np.sqrt(chance * (1 - chance) / len(close))
            if strength > strongest and parted > 0.6:
                best, strongest = [times[side], times[~side]], strength
    return best


def _two_means(alike: np.ndarray, side: np.ndarray) -> np.ndarray:
    for _ in range(4):
        if 0 < side.sum() < len(side):
            score = alike @ np.where(side, 1 / side.sum(), -1 / (~side).sum()).astype(np.float32)
            side = score > (score[side].mean() + score[~side].mean()) / 2
    return side
