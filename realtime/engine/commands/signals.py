"""Setting up the signals."""

import numpy as np

from drivers.errors import MyoloopError
from realtime.engine.commands.base import CommandGroup
from realtime.engine.live import FORCE_SIGNAL

STEADY_WINDOW_S = 0.5


class SignalCommands(CommandGroup):
    def tare(self) -> None:
        scale = self._acquisition.scale.model_copy(update={"zero": float(np.mean(self._steady_force()))})
        self._between_blocks(lambda: self._acquisition.set_scale(scale))

    def calibrate(self, load_n: float) -> None:
        scale = self._acquisition.scale.calibrated(self._steady_force(), load_n)
        self._between_blocks(lambda: self._acquisition.set_scale(scale))

    def _steady_force(self) -> np.ndarray:
        acquisition = self._acquisition
        if acquisition.writer:
            raise MyoloopError("The load cell cannot be tared or calibrated while recording. Stop first.")
        signal = acquisition.live.rings["force"].latest(round(STEADY_WINDOW_S * acquisition.info.fs))[:, FORCE_SIGNAL]
        if not np.isfinite(signal).any():
            raise MyoloopError("No force is arriving. Check the load cell, and the force input in Set up.")
        return signal[np.isfinite(signal)]
