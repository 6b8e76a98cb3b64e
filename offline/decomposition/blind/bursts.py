"""Resolving the burst at the start of a push, where every unit fires at over 100 Hz.

There spikes hide each other: a spike's side lobes pull its neighbours down to a third of their height, and units
detected in turn settle on each other's spikes. So each onset is solved for all units at once, as a sparse
non-negative deconvolution. That problem is convex, and so has no wrong solution to settle on.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from offline.decomposition.blind.detection import peaks_above
from offline.decomposition.blind.mixture import HALF, Mixture
from offline.decomposition.blind.rhythm import PAUSE_S, Rhythm
from offline.decomposition.blind.whitening import Whitened
from offline.decomposition.peaks import find_peaks

LENGTH = 768  # rows that are solved together; HALF on each side are only context
LEAD_S, TOGETHER_S = 0.13, 0.15
LEAST_STARTING_SHARE = 0.25
STEPS, REWEIGHTINGS = 15, 3
STIFFNESS, PENALTY = 0.5, 0.6
LEAST_SPIKE = 0.4
SPREAD = np.array([0.5, 0.9, 1, 0.9, 0.5], np.float32)  # one spike's amount may lie in neighbouring rows


def resolve_onsets(mixture: Mixture, whitened: Whitened, rhythm: Rhythm) -> None:
    """Replace the spikes of every unit around each onset. `whitened` only lends its predictor."""
    components = mixture.components
    firsts = _windows([component.rows for component in components], len(mixture.residual), rhythm.fs)
    if not len(firsts):
        return
    waveforms = np.array([whitened.waveform(component.template) for component in components])
    norms = np.linalg.norm(waveforms, axis=(1, 2))[:, None] + 1e-9
    angles = 2 * np.pi * fft.rfftfreq(LENGTH)
    centring = np.exp(1j * HALF * angles).astype(np.complex64)[:, None, None]
    shapes = fft.rfft(waveforms / norms[:, :, None], LENGTH, axis=1).transpose(1, 0, 2) * centring
    gram = shapes.conj() @ shapes.transpose(0, 2, 1)
    residuals = np.array([whitened.waveform(mixture.residual[first : first + LENGTH]) for first in firsts])
    residuals[:, : HALF // 2] = 0  # the predictor has no past there
    peeled = np.zeros((len(angles), len(components), len(firsts)), np.complex64)
    for unit, component in enumerate(components):
        for window, first in enumerate(firsts):
            times = component.times[_inside(component.times, first)] - first
            peeled[:, unit, window] = norms[unit] * np.exp(-1j * np.outer(angles, times)).sum(axis=1)
    evidence = shapes.conj() @ fft.rfft(residuals, axis=1).transpose(1, 2, 0) + gram @ peeled
    amounts = _deconvolve(gram, evidence, norms)
    for unit, component in enumerate(components):
        trains = [component.times[~np.any([_inside(component.times, first) for first in firsts], axis=0)]]
        for window, first in enumerate(firsts):
            summed = np.convolve(amounts[:, unit, window].astype(np.float32), SPREAD, "same")
            trains.append(first + peaks_above(summed, LEAST_SPIKE, rhythm.spacing)[0])
        mixture.refit(component, np.sort(np.concatenate(trains)))


def _inside(times: np.ndarray, first: int) -> np.ndarray:
    return (times >= first + HALF) & (times < first + LENGTH - HALF)


def _windows(trains: list[np.ndarray], rows: int, fs: float) -> np.ndarray:
    """The first row of a window around each moment when many units start to fire."""
    if rows < LENGTH or not trains:
        return np.empty(0, np.int64)
    starts = np.concatenate([train[np.diff(train, prepend=-fs) > PAUSE_S * fs] for train in trains])
    width = round(TOGETHER_S * fs)
    crowd = uniform_filter1d(np.bincount(starts, minlength=rows).astype(np.float32), width) * width
    crowd = uniform_filter1d(crowd, width // 2)
    moments = find_peaks(crowd, 2 * LENGTH)
    moments = moments[crowd[moments] > LEAST_STARTING_SHARE * len(trains)]
    return np.clip(moments - round(LEAD_S * fs), 0, rows - LENGTH)


def _deconvolve(gram: np.ndarray, evidence: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """Rows x units x windows of spike amounts, by ADMM on a reweighted L1 penalty (Candès et al. 2008)."""
    inverse = np.linalg.inv(gram + STIFFNESS * np.eye(len(norms), dtype=np.float32))
    amounts, excess = np.zeros((2, LENGTH, *evidence.shape[1:]), np.float32)
    penalty = np.full_like(amounts, PENALTY)
    for _ in range(REWEIGHTINGS):
        penalty[:HALF] = penalty[-HALF:] = 1e9
        for _ in range(STEPS):
            free = fft.irfft(inverse @ (evidence + STIFFNESS * fft.rfft(amounts - excess, axis=0)), axis=0)
            amounts = np.maximum(free + excess - penalty / STIFFNESS, 0)
            excess += free - amounts
        penalty = PENALTY / (0.5 + 6 * uniform_filter1d(amounts / norms, 3, axis=0))
    return amounts / norms
