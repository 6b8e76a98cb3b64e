"""Detecting each unit again with all the others peeled off; parting blends, and joining fragments."""

from itertools import combinations

import numpy as np
from scipy import fft

from offline.decomposition.blind.detection import detect, noise_level, with_scores
from offline.decomposition.blind.exchange import exchange_spikes
from offline.decomposition.blind.likeness import likeness
from offline.decomposition.blind.mixture import HALF, Component, Mixture, add_to_sources, place_waveforms
from offline.decomposition.blind.rhythm import Rhythm, odd_intervals
from offline.decomposition.blind.whitening import TAPS, Whitened, centre_of

REACH, RESPONSE_LENGTH = 48, 128
UNMOVED_ROWS = 0.3
LEAST_LIKENESS_TO_JOIN = 0.5
SHAPE_ROWS, MOST_SPIKES_TO_PART = 12, 1500


def redetect(mixture: Mixture, whitened: Whitened, rhythm: Rhythm, scored: bool = False) -> None:
    """`whitened` is the residual. With `scored`, each detection also gets its SIL and PNR.

    Units take turns, and each sees what those before it changed. All at once, ten of them might claim one event.
    """
    components = sorted(mixture.components, key=lambda c: -(c.detection.height_sd if c.detection else 0))
    middle = slice(HALF - TAPS // 2, HALF + TAPS // 2 + 1)
    waveforms = np.array([whitened.waveform(component.template) for component in components])
    gains = np.array([whitened.tap_gains(w, c.rows)[middle] for w, c in zip(waveforms, components, strict=True)])
    filters = waveforms[:, middle] * gains[:, :, None]
    sources, responses = whitened.sources(filters), _responses(filters, waveforms)
    flattery = [whitened.own_part(c.rows, gain) for c, gain in zip(components, gains, strict=True)]
    trains = [component.times for component in components]
    exchange_spikes(trains, sources, responses, responses[:, REACH].diagonal() - flattery)
    # In a push the errors arise in the burst, so that is where the noise counts.
    judged = whitened.loudest_rows() if rhythm.bursts else slice(None)
    for index, (component, source, old) in enumerate(zip(components, sources, trains, strict=True)):
        noise = noise_level(source[judged])
        drift = _responses(filters[index, None], whitened.waveform(component.drift)[None])[0]
        # Only the main lobe of each spike is put back, so that it cannot hide its neighbours.
        own, main = responses[index, :, index], _main_lobe(responses[index, :, index])
        place_waveforms(source[:, None], old, (own * main)[:, None], drift * main[:, None])
        whitened.hold_out(source, old, gains[index])
        detection = detect(source, noise, np.rint(old).astype(np.int64), rhythm)
        component.detection = with_scores(detection, source, rhythm.spacing) if scored else detection
        new = detection.times
        for times, sign in ((_unmatched(old, new), 1), (_unmatched(new, old), -1)):
            add_to_sources(sources[index + 1 :], times, sign * responses[index, :, index + 1 :])
        shift = centre_of(waveforms[index]) - HALF
        shift = shift if abs(shift) > 2 else 0
        same = not shift and len(new) == len(component.times) and bool(np.all(np.abs(new - component.times) < 1))
        # Refitting is the costliest step, so a unit whose spikes stayed gets it only every other time.
        component.resting = same and (scored or not component.resting)
        if not component.resting:
            mixture.refit(component, new + shift)


def _responses(filters: np.ndarray, waveforms: np.ndarray) -> np.ndarray:
    """Waveforms x lags x filters: what one spike adds to each source, from REACH rows before it to REACH after."""
    spectra, weights = (fft.rfft(each, RESPONSE_LENGTH, axis=1).transpose(1, 0, 2) for each in (waveforms, filters))
    circular = fft.irfft(spectra @ weights.conj().transpose(0, 2, 1), RESPONSE_LENGTH, axis=0)
    return circular[np.arange(-REACH, REACH + 1) + HALF - TAPS // 2].transpose(1, 0, 2).copy()


def _main_lobe(response: np.ndarray) -> np.ndarray:
    """The rows around the middle that are positive, and the first on each side that is not."""
    crossings = np.cumsum(response <= 0)
    return np.convolve((crossings == crossings[REACH]) & (response > 0), np.ones(3), "same") > 0


def _unmatched(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    return times[np.searchsorted(others, times - UNMOVED_ROWS) == np.searchsorted(others, times + UNMOVED_ROWS)]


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
            if odd_intervals(union, rhythm)[0] <= apart + 0.2 * min(len(first.times), len(second.times)):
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
    best, strongest = [], 2.2  # standard deviations above chance
    for axis in axes.T:
        side = _two_means(alike, axis > 0)
        if len(close) and 0.05 < side.mean() < 0.95:
            chance = 2 * side.mean() * (1 - side.mean())
            parted = np.mean(side[close] != side[close + 1])
            strength = (parted - chance) / np.sqrt(chance * (1 - chance) / len(close))
            if strength > strongest and parted > 0.5:
                best, strongest = [times[side], times[~side]], strength
    return best


def _two_means(alike: np.ndarray, side: np.ndarray) -> np.ndarray:
    for _ in range(4):
        if 0 < side.sum() < len(side):
            score = alike @ np.where(side, 1 / side.sum(), -1 / (~side).sum()).astype(np.float32)
            side = score > (score[side].mean() + score[~side].mean()) / 2
    return side
