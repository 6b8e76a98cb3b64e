"""The blind search: batches of candidates, grown from instants of high activity, then peeled off."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from offline.decomposition.peaks import detect_spikes, find_peaks, highest_peaks, silhouette
from offline.decomposition.separator import Separator, noise_floor
from offline.decomposition.settings import DecompositionSettings
from offline.decomposition.signal import Signal
from offline.decomposition.templates import HALF_WINDOW_S, action_potential, subtract_template
from offline.progress import Progress
from offline.trains import shared_share

TAPS = 16
BATCH = 48
GROWTH = (4, 8, 16, 16, 32, 32, 64, 64)
# Ridges are multiples of the noise floor. Heavy ones find a unit; the light one then separates it.
SEARCH_RIDGES, FINISH_RIDGE = (10.0, 2.0, 40.0), 0.3
LEAST_SIL, LEAST_SPIKES, LEAST_HEIGHT_SD = 0.88, 20, 4.0
DUPLICATE_SHARE = 0.3
EMPTY_ROUNDS_TO_STOP = 3


@dataclass(frozen=True, eq=False)
class Found:
    rows: np.ndarray
    sil: float


def search_units(signal: Signal, settings: DecompositionSettings, progress: Progress) -> list[Found]:
    residual = signal.data.copy()
    floor = noise_floor(residual)
    if floor <= 0:
        return []
    random = np.random.default_rng(settings.seed)
    spacing, half = round(settings.shortest_interval_s * signal.fs), round(HALF_WINDOW_S * signal.fs)
    found: list[Found] = []
    empty_rounds = 0
    for index in range(settings.most_rounds):
        progress(index / settings.most_rounds, f"Searching: {len(found)} units so far")
        separator = Separator(residual, TAPS)
        heavy, light = floor * SEARCH_RIDGES[index % len(SEARCH_RIDGES)], floor * FINISH_RIDGE
        trains = _seeds(residual, heavy, half, random)
        for count in GROWTH if trains else ():
            sources = separator.sources(separator.filters(trains, heavy))
            trains = [highest_peaks(source, count, spacing) for source in sources]
        trains = _settle(separator, _distinct(trains, signal.fs, 0.6), heavy, spacing, 5)
        trains = [rows + separator.best_shift(rows, heavy, -half // 2, half // 2) for rows in trains]
        trains = [rows[(rows >= 0) & (rows < len(residual))] for rows in _distinct(trains, signal.fs, 0.8)]
        trains = _settle(separator, trains, light, spacing, 6)
        known = len(found)
        for candidate in _judge(separator, trains, light, spacing):
            if all(shared_share(candidate.rows, other.rows, signal.fs) < DUPLICATE_SHARE for other in found):
                found.append(candidate)
        # New units first; then all again, since each average is cleaner with the others gone.
        for unit in found[known:] + found:
            subtract_template(residual, unit.rows, half, action_potential(residual, unit.rows, signal.fs))
        empty_rounds = 0 if len(found) > known else empty_rounds + 1
        if empty_rounds == EMPTY_ROUNDS_TO_STOP:
            break
    return found


def _seeds(data: np.ndarray, ridge: float, spacing: int, random: np.random.Generator) -> list[np.ndarray]:
    """One of the most active instants from each stretch of time, so weak phases are searched too."""
    covariance = (data.T @ data).astype(np.float64) / len(data) + ridge * np.eye(data.shape[1])
    whitened = data @ linalg.inv(linalg.cholesky(covariance)).astype(np.float32)
    activity = np.convolve(np.einsum("ij,ij->i", whitened, whitened), np.ones(TAPS, np.float32), "valid")
    peaks = find_peaks(activity, spacing)
    peaks = peaks[activity[peaks] > 0.5 * activity.mean()]
    parts = [part for part in np.array_split(peaks, BATCH) if len(part)]
    return [random.choice(part[np.argsort(activity[part])[-4:]], 1) for part in parts]


def _distinct(trains: list[np.ndarray], fs: float, share: float) -> list[np.ndarray]:
    kept: list[np.ndarray] = []
    for rows in trains:
        if all(shared_share(rows, other, fs) < share for other in kept):
            kept.append(rows)
    return kept


def _settle(separator: Separator, trains: list[np.ndarray], ridge: float, spacing: int, steps: int) -> list[np.ndarray]:
    """Alternate thresholding and relearning; a candidate leaves the batch once it stops changing."""
    settled = []
    for _ in range(steps):
        if not trains:
            break
        moving = []
        for rows, source in zip(trains, separator.sources(separator.filters(trains, ridge)), strict=True):
            detected = detect_spikes(source, rows, spacing)
            if np.array_equal(detected, rows):
                settled.append(rows)
            elif len(detected) >= LEAST_SPIKES // 2:
                moving.append(detected)
        trains = moving
    return settled + trains


def _judge(separator: Separator, trains: list[np.ndarray], ridge: float, spacing: int) -> list[Found]:
    """The candidates that still stand out on held-out spikes, best first."""
    passed = []
    sources = separator.sources(separator.filters(trains, ridge)) if trains else ()
    for rows, source in zip(trains, sources, strict=True):
        if len(rows) < LEAST_SPIKES or silhouette(source, rows, spacing) < LEAST_SIL:
            continue
        separator.hold_out(source, rows, ridge)
        sil = silhouette(source, rows, spacing)
        if sil >= LEAST_SIL and np.median(source[rows]) > LEAST_HEIGHT_SD * source.std():
            passed.append(Found(rows, sil))
    return sorted(passed, key=lambda candidate: -candidate.sil)
