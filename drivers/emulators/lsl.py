"""The simulated subject as two LSL streams, EMG and force."""

import os
import threading
from collections.abc import Callable, Sequence

from pydantic import Field

from drivers.device import Cue, DeviceSettings
from drivers.emulators.emulator import POLL_S, Stage
from drivers.emulators.performer import DEFAULT_SCRIPT, Staging
from drivers.lsl.library import THIS_MACHINE, load_lsl
from drivers.lsl.outlets import make_outlet


class LslStaging(Staging):
    name: str = Field("Emulated", min_length=1, title="The streams are NAME EMG and NAME Force")


class LslEmulator:
    """It answers searches from this computer only, unless LSLAPICFG says otherwise. LSL picks its own ports."""

    def __init__(self, port: int, settings: DeviceSettings, script: Sequence[Cue] = DEFAULT_SCRIPT) -> None:
        os.environ.setdefault("LSLAPICFG", str(THIS_MACHINE))
        self._stage, self._fs = Stage(LslStaging, settings, script, emg=True), settings.fs or 2048
        self._channels = sum(placement.grid.size for placement in settings.grids)
        self.address = f"{self._stage.options.name} EMG"
        labels = [(f"EMG {number + 1}", "microvolts") for number in range(self._channels)]
        self._outlets = [
            make_outlet(self.address, "EMG", labels, self._fs, "float32"),
            make_outlet(f"{self._stage.options.name} Force", "Force", [("force", "V")], self._fs, "float32"),
        ]

    def serve(self, stop: threading.Event, report: Callable[[str], object] = lambda _: None) -> None:
        """The subject waits for the first listener, so that sample numbers in the options mean something."""
        options, performer = self._stage.options, self._stage.performer(self._fs)
        while not stop.wait(POLL_S) and not any(outlet.have_consumers() for outlet in self._outlets):
            pass
        zero_s, rate_hz = load_lsl().local_clock(), self._fs * (1 + options.drift_ppm * 1e-6)
        while not stop.is_set() and performer.sample != options.hang_up_at:
            if performer.sample == options.silent_at:
                stop.wait()
            elif take := performer.read(POLL_S):
                emg_uv = take.emg_counts(self._channels, 1.0, 24) if take.emg_uv is None else take.emg_uv
                for outlet, values in zip(self._outlets, (emg_uv, take.force_v), strict=True):
                    outlet.push_chunk(values, zero_s + performer.sample / rate_hz)
        self._outlets.clear()
