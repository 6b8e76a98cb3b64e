"""A simulated subject who cannot see the screen, and so acts out a script."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

from drivers.device import Block, Cue, DeviceSettings
from drivers.simulator.device import Simulator

DEFAULT_SCRIPT = (Cue(effort="track", path=((0, 0), (2, 0), (7, 30), (22, 30), (27, 0), (30, 0))),)


class Performer:
    """Plays the cues in turn, each for as long as its path, over and over."""

    def __init__(self, settings: DeviceSettings, script: Sequence[Cue] = DEFAULT_SCRIPT) -> None:
        self.simulator = Simulator(settings)
        self.info = self.simulator.open()
        self._cues = cycle(script)
        self._next_cue_sample = 0

    def read(self, timeout_s: float) -> Block | None:
        """Columns are EMG, force and trigger."""
        if self.simulator.subject.sample >= self._next_cue_sample:
            cue = replace(next(self._cues), start_sample=self._next_cue_sample)
            self._next_cue_sample += round(cue.path[-1][0] * self.info.fs)
            self.simulator.follow(cue)
        return self.simulator.read(timeout_s)
