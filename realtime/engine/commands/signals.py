"""Setting up the signals."""

from typing import Any

import numpy as np

from drivers.errors import MyoloopError
from realtime.calibration import LoadCell, fit_loads
from realtime.engine.commands.base import CommandGroup
from realtime.engine.live import FORCE_SIGNAL

STEADY_WINDOW_S = 0.5


class SignalCommands(CommandGroup):
    def tare(self) -> None:
        scale = self._acquisition.scale.model_copy(update={"zero": float(np.mean(self._steady_force()))})
        self._between_blocks(lambda: self._acquisition.set_scale(scale))

    def calibrate(self, load_n: float) -> None:
        signal, zero = self._steady_force(), self._acquisition.scale.zero
        if zero is None:
            raise MyoloopError("The load cell has no zero yet. Tare it unloaded, then calibrate.")
        fit = fit_loads([(0.0, zero), (load_n, float(signal.mean()))], noise=float(signal.std()))
        self.set_load_cell(newtons_per_unit=fit.newtons_per_unit, loads=fit.loads)

    def set_load_cell(self, **fields: Any) -> None:
        acquisition, cell = self._acquisition, LoadCell.of(**fields)
        scale = acquisition.scale.with_load_cell(cell, acquisition.info.nominal_newtons_per_unit)
        self._between_blocks(lambda: acquisition.set_scale(scale))

    def _steady_force(self) -> np.ndarray:
        acquisition = self._acquisition
        if acquisition.writer:
            raise MyoloopError("The load cell cannot be tared or calibrated while recording. Stop first.")
        signal = acquisition.live.rings["force"].latest(round(STEADY_WINDOW_S * acquisition.info.fs))[:, FORCE_SIGNAL]
        if not np.isfinite(signal).any():
            raise MyoloopError("No force is arriving. Check the load cell, and the force input in Set up.")
        return signal[np.isfinite(signal)]
