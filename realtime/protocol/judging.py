"""Was a trial good? Each judge takes what was seen from the trial's start, and gives a verdict in a few ms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from realtime.measures.force_rise import force_rise
from realtime.measures.onsets import force_onset
from realtime.protocol.segments import COUNTDOWN_S, Segment

MOST_LOST_SHARE, MOST_UNRELIABLE_SHARE = 0.05, 0.25
LEAST_PUSH_PCT = 5.0
SETTLING_S = 3.0  # the time a subject gets to find two units' target


@dataclass(frozen=True)
class Verdict:
    """`faults` are the reasons to reject it, and `advice` is what the subject can do about the first."""

    summary: str = ""
    measures: dict[str, Any] = field(default_factory=dict)
    faults: tuple[str, ...] = ()
    advice: str = ""


def judge_push(force_pct: np.ndarray, fs: float, segment: Segment) -> Verdict:
    limits, task = segment.limits, force_pct[: round(segment.task_end_s * fs)]
    if np.nanmax(task) - np.nanmin(task) < min(LEAST_PUSH_PCT, limits["level_pct"] / 2):
        return Verdict("No push", {}, ("there was no push",), "Push on the cue")
    if (onset := force_onset(task, fs)) is None:
        return Verdict("No onset", {}, ("it had no clear onset from rest, or frames were lost there",), "Start relaxed")
    rise = force_rise(
        task,
        fs,
        onset,
        countermovement_share=limits["max_countermovement_pct"] / 100,
        pre_tension_share=limits["max_pretension_pct"] / 100,
    )
    if not np.isfinite(rise.peak_rfd):
        return Verdict("Frames lost", {}, ("frames were lost during the rise",), "Once more")
    peak, miss = float(np.nanmax(task)), float(np.nanmax(task)) - limits["level_pct"]
    checks = (
        (rise.countermovement, "countermovement", "Do not pull back first"),
        (rise.pre_tension, "pre-tension", "Start fully relaxed"),
        (rise.peak_rfd < limits["min_rfd_pct_s"], f"too slow at {rise.peak_rfd:.0f}% MVC/s", "Faster"),
        (miss < -limits["tolerance_pct"], f"the peak of {peak:.0f}% MVC fell short", "Harder"),
        (miss > limits["tolerance_pct"], f"the peak of {peak:.0f}% MVC overshot", "Stop at the line"),
    )
    failed = [(fault, advice) for fails, fault, advice in checks if fails]
    measures = {
        "peak_pct": peak,
        "peak_rfd_pct_s": rise.peak_rfd,
        "onset_s": onset / fs,
        "countermovement": rise.countermovement,
        "pre_tension": rise.pre_tension,
    }
    summary = f"Peak {peak:.0f}%, RFD {rise.peak_rfd:.0f}%/s"
    return Verdict(summary, measures, tuple(fault for fault, _ in failed), failed[0][1] if failed else "")


def judge_tracking(seconds: np.ndarray, shown: np.ndarray, segment: Segment, until_s: float | None = None) -> Verdict:
    """The RMS distance of what the subject saw from the path, between the go cue and the path's end."""
    in_hz = segment.feedback == "rate"
    # A unit cannot discharge at the low rates of the ramp up, so only the hold counts.
    first_s = COUNTDOWN_S + (segment.limits["up_s"] if in_hz else 0.0)
    during = (seconds >= first_s) & (seconds < (until_s or segment.task_end_s))
    error = shown[during] - segment.level_at(seconds[during])
    return _by_error(error, segment, "Hz" if in_hz else "% of MVC RMS" if segment.feedback == "rms" else "% MVC")


def judge_plane(seconds: np.ndarray, rates_hz: np.ndarray, segment: Segment) -> Verdict:
    """`rates_hz` is readings x 2."""
    first_s = COUNTDOWN_S + min(SETTLING_S, (segment.task_end_s - COUNTDOWN_S) / 2)
    during = (seconds >= first_s) & (seconds < segment.task_end_s)
    return _by_error(np.hypot(*(rates_hz[during] - segment.details["target_hz"]).T), segment, "Hz")


def judge_hold(force_pct: np.ndarray, fs: float, segment: Segment, failed_s: float | None) -> Verdict:
    """`failed_s` is when the force left the level for good; None if the hold was ended before that."""
    end_s = failed_s or segment.task_end_s
    endurance_s = end_s - COUNTDOWN_S - segment.limits["up_s"]
    if endurance_s < 1 / fs:
        return Verdict("Level not reached", {}, ("the level was never reached",), "Reach the line")
    tracking = judge_tracking(np.arange(len(force_pct)) / fs, force_pct, segment, end_s)
    measures = tracking.measures | {"endurance_s": endurance_s, "failed": failed_s is not None}
    summary = f"Failed after {endurance_s:.0f} s" if failed_s else f"Held {endurance_s:.0f} s without failing"
    return Verdict(summary, measures, tracking.faults, tracking.advice)


def _by_error(error: np.ndarray, segment: Segment, unit: str) -> Verdict:
    seen = error[np.isfinite(error)]
    unseen = 1 - len(seen) / len(error) if len(error) else 0.0
    if segment.aims_at_units and unseen > MOST_UNRELIABLE_SHARE:
        return Verdict("Unit lost", {}, (f"a unit was unreliable for {unseen:.0%} of it",), "Once more")
    if not segment.aims_at_units and unseen > MOST_LOST_SHARE:
        return Verdict("Frames lost", {}, (f"{unseen:.0%} of its frames were lost",), "Once more")
    if not len(seen):
        return Verdict()
    size, in_band = float(np.sqrt(np.mean(seen**2))), float(100 * np.mean(np.abs(seen) <= segment.band))
    measures = {"error_hz" if unit == "Hz" else "error_pct": size, "in_band_pct": in_band}
    unit = " Hz" if unit == "Hz" else unit
    summary, limit = f"Error {size:.1f}{unit}", segment.limits.get("max_error", np.inf)
    if size > limit:
        return Verdict(summary, measures, (f"the error of {size:.1f}{unit} is over {limit:g}",), "Stay on the line")
    return Verdict(summary, measures)


class FailureWatch:
    """Finds the sample at which a hold has been below its level for long enough, whatever the block size."""

    def __init__(self, segment: Segment, fs: float) -> None:
        limits = segment.limits
        self.floor_pct = limits["level_pct"] * limits["failure_share"]
        self.patience = max(round(limits["failure_s"] * fs), 1)
        self._last_held = round((COUNTDOWN_S + limits["up_s"]) * fs) - 1
        self._stop = round(segment.task_end_s * fs)

    def find(self, first: int, force_pct: np.ndarray) -> int | None:
        """Samples count from the trial's start. A lost sample is not held against the subject."""
        clock = first + np.arange(len(force_pct))
        last_held = np.maximum.accumulate(np.maximum(np.where(force_pct < self.floor_pct, 0, clock), self._last_held))
        self._last_held = int(last_held.max(initial=self._last_held))
        failed = clock[(clock - last_held >= self.patience) & (clock < self._stop)]
        return int(failed[0]) + 1 if len(failed) else None
