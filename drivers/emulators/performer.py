"""What an emulator has to send: a simulated subject who acts out a script, or the test pattern."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
from pydantic import Field, NonNegativeInt

from drivers.device import Cue, DeviceSettings
from drivers.emulators.pattern import pattern_counts, pattern_force_v, pattern_trigger
from drivers.options import DriverOptions
from drivers.pacing import Pacer

DEFAULT_SCRIPT = (Cue(effort="track", path=((0, 0), (2, 0), (7, 30), (22, 30), (27, 0), (30, 0))),)
SCRIPT_REST_V, SCRIPT_V_PER_PCT = 0.1, 0.015


class Staging(DriverOptions):
    """Options of every emulator. Samples count from the start of each stream."""

    pattern: bool = Field(False, title="Send the test pattern in place of the subject")
    lost_frames: tuple[tuple[NonNegativeInt, NonNegativeInt], ...] = Field((), title="[[first, count], ...] to omit")
    first_counter: int = Field(0, ge=0, title="The counter's first value")
    hang_up_at: int | None = Field(None, ge=0, title="Disconnect at this sample, once")
    silent_at: int | None = Field(None, ge=0, title="Fall silent at this sample, once")
    drift_ppm: float = Field(0, gt=-1e5, lt=1e5, title="How fast its clock runs")
    delay_ms: float = Field(0, ge=0, title="How late it reports the pattern's force")
    split: bool = Field(False, title="Write in pieces of random size")


@dataclass(frozen=True)
class Take:
    first_sample: int
    force_v: np.ndarray
    trigger: np.ndarray
    emg_uv: np.ndarray | None = None  # None stands for the pattern

    def __len__(self) -> int:
        return len(self.force_v)

    @property
    def samples(self) -> np.ndarray:
        return self.first_sample + np.arange(len(self))

    def emg_counts(self, channels: int, uv_per_count: float, bits: int, grid_at: int = 0) -> np.ndarray:
        """The subject's channels begin at input `grid_at`, and repeat over all the others."""
        if self.emg_uv is None:
            return pattern_counts(self.first_sample, len(self), channels)
        counts = to_counts(self.emg_uv, uv_per_count, bits)
        return counts[:, (np.arange(channels) - grid_at) % counts.shape[1]]


def to_counts(signal: np.ndarray, per_count: float, bits: int) -> np.ndarray:
    return np.clip(np.rint(signal / per_count), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1).astype(np.int32)


class Performer:
    """Plays the cues in turn, over and over. Without EMG there is no muscle to simulate, and force is the target."""

    def __init__(self, settings: DeviceSettings, staging: Staging, script: Sequence[Cue], emg: bool = True) -> None:
        assert settings.fs is not None
        self.sample, self.fs, self._staging = 0, settings.fs, staging
        self._pacer = Pacer(self.fs, settings.speed * (1 + staging.drift_ppm * 1e-6))
        self._cues, self._next_cue_sample = cycle(script), 0
        self._simulator = None
        if emg and not staging.pattern:
            from drivers.simulator.device import Simulator

            self._simulator = Simulator(settings)
            self._info = self._simulator.open()

    def read(self, timeout_s: float) -> Take | None:
        """None if nothing was due in time, or if what was due is lost."""
        first, staging = self.sample, self._staging
        if not (due := self._pacer.due(first, timeout_s)):
            return None
        self._follow_script()
        losses = [range(start, start + count) for start, count in staging.lost_frames]
        edges = [edge for loss in losses for edge in (loss.start, loss.stop)]
        edges += [self._next_cue_sample, staging.hang_up_at or 0, staging.silent_at or 0]
        self.sample = min([first + due, *(edge for edge in edges if edge > first)])
        take = self.perform(first, self.sample - first)
        return None if any(first in loss for loss in losses) else take

    def perform(self, first: int, count: int) -> Take:
        samples = first + np.arange(count)
        if self._simulator is not None:
            counts, info = self._simulator.generate(count), self._info
            force_v = counts[:, info.force_column] * info.force_per_count
            emg_uv = counts[:, : info.emg_channels] * info.uv_per_count
            return Take(first, force_v, counts[:, info.trigger_column] != 0, emg_uv)
        if self._staging.pattern:
            force_v = pattern_force_v(self._pacer.time_of(samples + 1) - self._staging.delay_ms / 1000)
        else:
            force_v = SCRIPT_REST_V + SCRIPT_V_PER_PCT * self._cue.level_pct(samples, self.fs)
        return Take(first, force_v, pattern_trigger(first, count))

    def _follow_script(self) -> None:
        if self.sample >= self._next_cue_sample:
            self._cue = replace(next(self._cues), start_sample=self._next_cue_sample)
            self._next_cue_sample += max(round(self._cue.path[-1][0] * self.fs), 1)
            if self._simulator is not None:
                self._simulator.follow(self._cue)
