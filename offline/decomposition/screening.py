"""What must be left out before a search: bad channels, and stretches where the signal stands still."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.recording import Recording, Span, runs
from offline.decomposition.signal import in_pieces, read_finite, without_gaps
from realtime.quality import assess_recording
from realtime.quality.faults import name_channels

STILL_S = 0.008  # no amplifier's noise stands still this long: the file was padded, or the inputs saturated
STILL_CHANNELS = 0.9
LEVEL_STEP_S = 0.25


@dataclass(frozen=True, eq=False)
class Screening:
    recording: Recording  # with the bad channels masked, and still stretches among its gaps
    mains_hz: int | None
    level_samples: np.ndarray  # where `levels` were taken
    levels: np.ndarray  # of activity, in no particular unit
    notices: tuple[str, ...]


def screen(recording: Recording, spans: Sequence[Span]) -> Screening:
    """Reads `spans` once, so that a non-finite sample is refused before any long work."""
    fs, step = recording.fs, round(LEVEL_STEP_S * recording.fs)
    still, samples, levels = [], [], []
    for start, stop in in_pieces(without_gaps(recording, spans), fs):
        changes = np.abs(np.diff(read_finite(recording, start, stop, slice(0, recording.emg_channels)), axis=0))
        moving = np.count_nonzero(changes, axis=1)
        standing = runs(moving <= (1 - STILL_CHANNELS) * moving.max(initial=0))
        still += [(start + first, start + after + 1) for first, after in standing if after - first >= STILL_S * fs]
        for first in range(0, len(changes), step):
            samples.append(start + first)
            levels.append(np.median(changes[first : first + step].mean(axis=0)))
    screened = replace(recording, gaps=tuple(sorted([*recording.gaps, *still])))
    quality = assess_recording(screened, spans)
    screened = replace(screened, masked_channels=tuple(sorted({*recording.masked_channels, *quality.to_mask})))
    notices = list(quality.notices())
    if screened.masked_channels:
        notices.append(f"Left out of the decomposition: {name_channels(screened.masked_channels)}.")
    if quality.mains_hz:
        notices.append(f"Mains at {quality.mains_hz} Hz and its harmonics were filtered out.")
    if gaps := [gap for start, stop in spans for gap in runs(~screened.valid(start, stop))]:
        lost_s = sum(stop - start for start, stop in gaps) / fs
        counted = "1 gap" if len(gaps) == 1 else f"{len(gaps)} gaps"
        notices.append(f"Left out: {counted} of lost or motionless samples, {lost_s:.3f} s in all.")
    return Screening(screened, quality.mains_hz, np.array(samples), np.array(levels), tuple(notices))
