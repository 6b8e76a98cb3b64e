"""Walks a protocol along the sample clock, so its timing never depends on a window."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from drivers.device import Cue
from realtime.force import ForceScale, held_peak
from realtime.protocol.steps import COUNTDOWN_S, Segment

Emit = Callable[..., None]  # (kind, sample, **details)


class ProtocolRunner:
    """Samples count from the start of the session. `scale` gains a zero and an MVC on the way."""

    def __init__(self, segments: list[Segment], fs: float, scale: ForceScale, emit: Emit) -> None:
        self.segments, self.scale = segments, scale
        self.position, self.paused = 0, False
        self._fs, self._emit = fs, emit
        self._start = self._now = self._trials = 0
        self._force: list[np.ndarray] = []
        self._mvc_measured = False
        self._begin()

    @property
    def finished(self) -> bool:
        return self.position >= len(self.segments)

    @property
    def running(self) -> bool:
        return not (self.finished or self.paused)

    def cue(self) -> Cue:
        if not self.running:
            return Cue()
        segment, scale = self.segments[self.position], self.scale
        shown = (scale.zero or 0.0, scale.mvc_span) if scale.mvc_span else None
        return Cue(self._start, segment.effort, segment.path, shown)

    def state(self) -> dict[str, Any]:
        return {
            "position": self.position,
            "paused": self.paused,
            "start": self._start,
            "segment": asdict(self.segments[self.position]) if self.running else None,
        }

    def advance(self, force_signal: np.ndarray) -> None:
        """Take the next samples of the load cell's signal; NaN where lost or absent."""
        while self.running:
            left = self._start + round(self.segments[self.position].seconds * self._fs) - self._now
            self._force.append(force_signal[:left])
            if len(force_signal) < left:
                break
            self._now, force_signal = self._now + left, force_signal[left:]
            self._end("accepted")
            self.position += 1
            self._begin()
        self._now += len(force_signal)

    def pause(self, reason: str = "paused by the experimenter") -> None:
        """A trial that is cut short is kept, and offered again on resuming."""
        if self.running:
            self._end("interrupted", reason)
            self.paused = True
            self._emit("paused", self._now, reason=reason)

    def resume(self) -> None:
        if self.paused:
            self.paused = False
            self._emit("resumed", self._now)
            self._begin()

    def abort(self, reason: str) -> None:
        if self.running:
            self._end("interrupted", reason)
        if not self.finished:
            self.position, self.paused = len(self.segments), False
            self._emit("protocol_ended", self._now, completed=False)

    def _begin(self) -> None:
        self._start, self._force = self._now, []
        if self.finished:
            self._emit("protocol_ended", self._now, completed=True)
        elif (segment := self.segments[self.position]).is_trial:
            details = {
                "name": segment.name,
                "task": segment.kind,
                "path": segment.path,
                "practice": segment.practice,
            }
            self._emit("trial_started", self._now, trial=self._trials, position=self.position, **details)
        else:
            self._emit("rest_started", self._now, position=self.position, seconds=segment.seconds)

    def _end(self, status: str, reason: str = "") -> None:
        segment, measures = self.segments[self.position], {}
        if not segment.is_trial:
            return
        signal = np.concatenate([[], *self._force])
        signal = signal[np.isfinite(signal)]
        if segment.kind == "mvc" and status == "accepted" and len(signal):
            measures["peak_force"] = self._measure_mvc(signal)
        outcome = {"status": status, "reason": reason, "measures": measures}
        self._emit("trial_ended", self._now, trial=self._trials, position=self.position, task=segment.kind, **outcome)
        self._trials += 1

    def _measure_mvc(self, signal: np.ndarray) -> float:
        baseline = signal[: round(COUNTDOWN_S * self._fs / 2)]
        zero = float(np.median(baseline)) if self.scale.zero is None else self.scale.zero
        span = held_peak(signal - zero, self._fs)
        is_best = not self._mvc_measured or abs(span) > abs(self.scale.mvc_span or 0)
        # A replayed force that is already in % MVC keeps its own scale.
        if is_best and self.scale.signal_unit != "%MVC":
            self.scale, self._mvc_measured = (
                self.scale.model_copy(update={"zero": zero, "mvc_span": span}),
                True,
            )
            self._emit("force_scale", self._now, scale=self.scale.model_dump())
        return span * self.scale.gain
