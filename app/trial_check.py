"""The worker's quick look at one trial."""

import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from offline.analysis.choices.stimuli import find_pulses
from offline.progress import Progress
from offline.result import load_result
from offline.worker.jobs import DISK_PATIENCE_S, decompose_job
from realtime.session.reader import read_session

RATE_TOLERANCE, LEAST_PULSE_SHARE = 0.05, 0.9


def check_trial(progress: Progress, **arguments: Any) -> dict[str, Any]:
    """Takes what `decompose_job` does. Gives the result's folder, its unit count and their median silhouette."""
    outcome = decompose_job(progress, **arguments)
    scores = [unit.sil for unit in load_result(Path(outcome["folder"])).units if unit.sil is not None]
    return {"folder": outcome["folder"], "units": outcome["units"], "median_sil": median(scores) if scores else None}


def check_train(progress: Progress, path: str, span: list[int], wanted_hz: float, wanted_s: float) -> dict[str, Any]:
    """Whether the stimulator, which is run by hand, gave what the protocol asked for."""
    deadline = time.monotonic() + DISK_PATIENCE_S
    while (recording := read_session(Path(path))).samples < span[1] and time.monotonic() < deadline:
        progress(0.0, "Waiting for the disk")
        time.sleep(0.1)
    pulses, source = find_pulses(recording, (span[0], min(span[1], recording.samples)), recording.masked_channels)
    if len(pulses) < 2:
        return {"pulses": len(pulses), "doubt": "No train of pulses was found. Check the stimulator, and press Repeat."}
    intervals = np.diff(pulses)
    # A mean, as one interval is a whole number of samples; without the long ones, which span a pause or a gap.
    rate_hz = float(recording.fs / intervals[intervals < 1.5 * np.median(intervals)].mean())
    found: dict[str, Any] = {"pulses": len(pulses), "rate_hz": rate_hz, "source": source}
    if abs(rate_hz / wanted_hz - 1) > RATE_TOLERANCE or len(pulses) < LEAST_PULSE_SHARE * wanted_hz * wanted_s:
        found["doubt"] = (
            f"The train had {len(pulses)} pulses at {rate_hz:.1f} Hz, but {wanted_hz * wanted_s:.0f} at "
            f"{wanted_hz:g} Hz were planned. Check the stimulator; Repeat offers the trial again."
        )
    return found
