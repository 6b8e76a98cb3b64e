"""New units: batches of candidates, grown from instants of high activity or from known waveforms."""

from collections.abc import Iterator, Sequence

import numpy as np

from offline.decomposition.blind.detection import Detection, detect, highest, noise_level
from offline.decomposition.blind.rhythm import Rhythm
from offline.decomposition.blind.whitening import TAPS, Whitened, centre_of
from offline.decomposition.peaks import find_peaks
from offline.decomposition.templates import triggered_average
from offline.trains import shared_share

BATCH = 48
# A candidate is relearnt from this many of its highest peaks. Lingering at a few dozen lets it leave a blend of
# two units for one of them.
GROWTH = (5, 12, 24, 32, 32, 56, 100)
GUIDED_GROWTH = (48, 100)
SETTLING_STEPS = 2
SEED_TAPS, SEED_CHOICES = 13, 4
LEAST_SPIKES, LEAST_HEIGHT_SD = 12, 3.6
SAME_SHARE = 0.4


def grow_blindly(whitened: Whitened, rhythm: Rhythm, random: np.random.Generator) -> list[Detection]:
    return _grow(whitened, _active_instants(whitened, random), GROWTH, rhythm)


def grow_from(templates: Sequence[np.ndarray], whitened: Whitened, rhythm: Rhythm) -> list[Detection]:
    padding = ((TAPS // 2, TAPS // 2), (0, 0))
    waveforms = [whitened.waveform(template) for template in templates]
    filters = np.array([np.pad(waveform, padding)[centre_of(waveform) :][:TAPS] for waveform in waveforms])
    trains = [highest(source, 32, rhythm.spacing).rows for source in whitened.sources(filters)]
    return _grow(whitened, [rows for rows in trains if len(rows)], GUIDED_GROWTH, rhythm)


def _grow(whitened: Whitened, trains: list[np.ndarray], counts: Sequence[int], rhythm: Rhythm) -> list[Detection]:
    for count in counts:
        found = [highest(source, count, rhythm.spacing) for _, source in _sources(whitened, trains)]
        found = [each for each in found if len(each.times) >= count // 8 + 1]
        trains = [each.rows for each in (found if count < 16 else _distinct(found, rhythm.fs))]
    for _ in range(SETTLING_STEPS):
        found = [detect(source, noise_level(source), rows, rhythm) for rows, source in _sources(whitened, trains)]
        found = [each for each in found if len(each.times) >= LEAST_SPIKES and each.height_sd > LEAST_HEIGHT_SD]
        found = _distinct(found, rhythm.fs)
        trains = [each.rows for each in found]
    return found


def _distinct(found: Sequence[Detection], fs: float) -> list[Detection]:
    kept: list[Detection] = []
    for each in sorted(found, key=lambda each: -each.height_sd):
        if all(shared_share(each.rows, other.rows, fs) < SAME_SHARE for other in kept):
            kept.append(each)
    return kept


def _sources(whitened: Whitened, trains: Sequence[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each train, centred on its waveform, with the held-out source of the filter learnt from it."""
    if trains:
        learnt = [_learn(whitened, rows) for rows in trains]
        sources = whitened.sources(np.array([weights for _, weights, _ in learnt]))
        for (rows, _, gains), source in zip(learnt, sources, strict=True):
            whitened.hold_out(source, rows, gains)
            yield rows, source


def _learn(whitened: Whitened, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, moved to the middle of their waveform; their filter; and its gains."""
    waveform = triggered_average(whitened.data, rows, TAPS // 2, TAPS)
    offsets = np.arange(TAPS) - TAPS // 2
    if len(rows) < 8:
        gains = (np.abs(offsets) <= SEED_TAPS // 2).astype(np.float32)
        return rows, waveform * gains[:, None], gains
    gains = whitened.tap_gains(waveform, rows)
    power = gains * np.einsum("ij,ij->i", waveform, waveform)
    shift = round(float(offsets @ power / max(power.sum(), 1e-30)))
    if abs(shift) > 2:
        rows = np.clip(rows + shift, 0, len(whitened.data) - 1)
        waveform = triggered_average(whitened.data, rows, TAPS // 2, TAPS)
        gains = whitened.tap_gains(waveform, rows)
    return rows, waveform * gains[:, None], gains


def _active_instants(whitened: Whitened, random: np.random.Generator) -> list[np.ndarray]:
    """One of the most active instants from each stretch of time, so weak phases are searched too."""
    activity = np.convolve(whitened.energy, np.hanning(SEED_TAPS).astype(np.float32), "same")
    peaks = find_peaks(activity, TAPS)
    peaks = peaks[activity[peaks] > 0.7 * activity.mean()]
    parts = [part for part in np.array_split(peaks, BATCH) if len(part)]
    return [random.choice(part[np.argsort(activity[part])[-SEED_CHOICES:]], 1) for part in parts]
