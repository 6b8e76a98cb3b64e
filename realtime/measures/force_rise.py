"""The rate of force development (RFD), and how clean a push's start was (Maffiuletti et al. 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

RFD_WINDOW_MS = 20.0
TIMES_MS = (50.0, 100.0, 150.0, 200.0)
BEFORE_ONSET_MS = 200.0
SETTLED_S = 0.5  # before that: the level from which a countermovement dips
COUNTERMOVEMENT_SHARE, PRE_TENSION_SHARE = 0.01, 0.02  # of the push's peak


@dataclass(frozen=True)
class ForceRise:
    """In the force's own unit, above its level at onset. The tuples follow `times_ms`. NaN where a gap hides it."""

    peak_force: float
    peak_rfd: float  # per second
    time_to_peak_rfd_ms: float
    force_at_peak_rfd: float
    times_ms: tuple[float, ...]
    force: tuple[float, ...]
    rfd: tuple[float, ...]  # the mean slope from onset, per second
    impulse: tuple[float, ...]  # times seconds
    countermovement: bool
    pre_tension: bool


def rate_of_force_development(force: np.ndarray, fs: float, window_ms: float = RFD_WINDOW_MS) -> np.ndarray:
    """The least-squares slope, per second, over a window centred on each sample. NaN at the ends and near a gap."""
    half = max(round(window_ms * fs / 2000), 1)
    slope = np.full(len(force), np.nan)
    if len(force) > 2 * half:
        offsets = np.arange(-half, half + 1)
        slope[half:-half] = np.correlate(force, offsets * fs / (offsets @ offsets), "valid")
    return slope


def force_rise(
    force: np.ndarray,
    fs: float,
    onset: int,
    resting_force: float = 0.0,
    times_ms: Sequence[float] = TIMES_MS,
    window_ms: float = RFD_WINDOW_MS,
    countermovement_share: float = COUNTERMOVEMENT_SHARE,
    pre_tension_share: float = PRE_TENSION_SHARE,
) -> ForceRise:
    """Of one push, whose `force` includes the rest before `onset`. `resting_force` is that of the relaxed limb."""
    force = np.asarray(force, float)
    at_onset = float(force[max(onset - round(0.005 * fs), 0) : onset + 1].mean())
    rise = force[onset:] - at_onset
    peak = float(np.fmax.reduce(rise))
    slope = rate_of_force_development(force, fs, window_ms)[onset:]
    # The steepest moment could lie in any gap before the force has all but arrived.
    whole = peak > 0 and np.isfinite(slope).any() and np.isfinite(rise[: np.argmax(rise >= 0.8 * peak)]).all()
    steepest = int(np.nanargmax(slope)) if whole else None
    ends = np.array(times_ms) * fs / 1000
    clock = np.arange(len(rise))
    reached = np.interp(ends, clock, rise, right=np.nan)
    impulse = np.interp(ends, clock, (np.cumsum(rise) - (rise + rise[0]) / 2) / fs, right=np.nan)
    lowest, highest = _before_onset(force, fs, onset)
    earlier = force[: max(onset - round(BEFORE_ONSET_MS * fs / 1000), 1)][-round(SETTLED_S * fs) :]
    settled = float(np.nanmedian(earlier)) if np.isfinite(earlier).any() else resting_force
    return ForceRise(
        peak_force=peak,
        peak_rfd=np.nan if steepest is None else float(slope[steepest]),
        time_to_peak_rfd_ms=np.nan if steepest is None else 1000 * steepest / fs,
        force_at_peak_rfd=np.nan if steepest is None else float(rise[steepest]),
        times_ms=tuple(times_ms),
        force=tuple(reached.tolist()),
        rfd=tuple((reached * fs / ends).tolist()),
        impulse=tuple(impulse.tolist()),
        countermovement=bool(settled - lowest > countermovement_share * peak),
        pre_tension=bool(highest - resting_force > pre_tension_share * peak),
    )


def _before_onset(force: np.ndarray, fs: float, onset: int) -> tuple[float, float]:
    """The lowest and highest 20 ms mean in the 200 ms before onset; means, so that noise raises no flag."""
    before = force[max(onset - round(BEFORE_ONSET_MS * fs / 1000), 0) : onset + 1]
    window = min(max(round(0.02 * fs), 1), len(before))
    means = np.convolve(before, np.ones(window) / window, "valid")
    return float(np.fmin.reduce(means)), float(np.fmax.reduce(means))
