"""From a load cell's signal to force."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from drivers.device import ForceUnit, StreamInfo
from drivers.errors import MyoloopError

MVC_WINDOW_S = 0.25


class ForceScale(BaseModel):
    """Force is (signal - zero) x newtons_per_unit, or stays in the signal's unit until calibrated."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    signal_unit: ForceUnit = "V"
    zero: float | None = None  # None until tared
    newtons_per_unit: float | None = None
    mvc_span: float | None = None  # signal - zero at MVC; negative for a cell that reads backwards
    lever_arm_m: float | None = None

    @classmethod
    def of_device(cls, info: StreamInfo) -> "ForceScale":
        if info.force_unit == "%MVC":
            return cls(signal_unit="%MVC", zero=0.0, mvc_span=100.0)
        return cls(signal_unit=info.force_unit, newtons_per_unit=info.nominal_newtons_per_unit)

    @property
    def unit(self) -> ForceUnit:
        return "N" if self.newtons_per_unit else self.signal_unit

    @property
    def gain(self) -> float:
        """Signed so that the subject's effort is positive, once an MVC has shown its direction."""
        gain = self.newtons_per_unit or 1.0
        return float(np.copysign(gain, self.mvc_span or gain))

    @property
    def mvc(self) -> float | None:
        return self.mvc_span * self.gain if self.mvc_span else None

    def force(self, signal: np.ndarray) -> np.ndarray:
        return (signal - (self.zero or 0.0)) * self.gain

    def pct_mvc(self, signal: np.ndarray) -> np.ndarray | None:
        return 100 * (signal - (self.zero or 0.0)) / self.mvc_span if self.mvc_span else None

    def calibrated(self, loaded_signal: np.ndarray, load_n: float) -> "ForceScale":
        if self.zero is None:
            raise MyoloopError("The load cell has no zero yet. Tare it unloaded, then calibrate.")
        if not load_n > 0:
            raise MyoloopError(f"A known load of {load_n:g} N cannot calibrate. Enter its weight, above zero.")
        change = float(np.mean(loaded_signal)) - self.zero
        if abs(change) <= 10 * float(np.std(loaded_signal)):
            raise MyoloopError("The load cell shows no steady load. Hang the load, let it settle, and try again.")
        return self.model_copy(update={"newtons_per_unit": load_n / change})


def held_peak(signal: np.ndarray, fs: float) -> float:
    """The largest mean over a quarter second, with its sign, so that a jolt is not taken for an MVC."""
    window = min(round(MVC_WINDOW_S * fs), len(signal))
    total = np.cumsum(np.concatenate([[0.0], signal]))
    means = (total[window:] - total[:-window]) / window
    return float(means[np.abs(means).argmax()])
