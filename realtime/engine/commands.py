"""What a client may ask of the engine. Slow work is done here, off the thread that reads the device."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from drivers.device import DeviceSettings
from drivers.errors import MyoloopError
from realtime.decoding.decoder import Decoder
from realtime.decoding.filter_bank import load_filters
from realtime.engine.acquisition import Acquisition
from realtime.engine.live import FORCE_SIGNAL
from realtime.protocol.files import Protocol
from realtime.protocol.runner import ProtocolRunner
from realtime.session.header import SessionHeader
from realtime.session.writer import SessionWriter

STEADY_WINDOW_S = 0.5


class Commands:
    """Each public method is a command with JSON arguments. `between_blocks` runs a change on the loop's thread."""

    def __init__(
        self,
        acquisition: Acquisition,
        settings: DeviceSettings,
        between_blocks: Callable[[Callable[[], Any]], Any],
    ) -> None:
        self._acquisition, self._settings, self._between_blocks = acquisition, settings, between_blocks

    def start(
        self,
        folder: str,
        subject: str = "",
        protocol: dict[str, Any] | None = None,
        seconds: float | None = None,
    ) -> None:
        acquisition = self._acquisition
        if acquisition.writer:
            raise MyoloopError("A recording is already running. Stop it first.")
        if acquisition.fault:
            raise MyoloopError(acquisition.fault)
        segments = Protocol.model_validate(protocol).segments() if protocol else None
        header = SessionHeader(
            subject=subject,
            stream=acquisition.info,
            device=self._settings,
            force_scale=acquisition.scale,
            protocol=protocol,
        )
        writer = SessionWriter(Path(folder), header)
        limit = None if seconds is None else max(round(seconds * acquisition.info.fs), 1)
        self._between_blocks(lambda: acquisition.start_recording(writer, segments, limit))

    def stop(self, reason: str = "stopped by the experimenter") -> None:
        self._between_blocks(lambda: self._acquisition.stop_recording(reason))

    def pause(self) -> None:
        self._between_blocks(lambda: self._runner().pause())

    def resume(self) -> None:
        self._between_blocks(lambda: self._runner().resume())

    def tare(self) -> None:
        scale = self._acquisition.scale.model_copy(update={"zero": float(np.mean(self._steady_force()))})
        self._between_blocks(lambda: self._acquisition.set_scale(scale))

    def calibrate(self, load_n: float) -> None:
        scale = self._acquisition.scale.calibrated(self._steady_force(), load_n)
        self._between_blocks(lambda: self._acquisition.set_scale(scale))

    def load_filters(self, path: str) -> int:
        acquisition, bank = self._acquisition, load_filters(path)
        bank.require_fit(acquisition.info.fs, acquisition.info.grids)
        Decoder(bank).feed(0, np.zeros((1, acquisition.info.emg_channels), np.float32))  # compiles here

        def switch() -> None:
            acquisition.live.decoder = Decoder(bank)
            acquisition.emit("filters_loaded", path=path, units=bank.unit_ids.tolist())

        self._between_blocks(switch)
        return len(bank.unit_ids)

    def direct(self, **conditions: Any) -> None:
        """Change the simulated subject's circumstances. A real one takes no notice."""
        if actor := self._acquisition.actor:
            self._between_blocks(lambda: actor.direct(**conditions))

    def _runner(self) -> ProtocolRunner:
        if self._acquisition.runner is None:
            raise MyoloopError("No protocol is running. Start one first.")
        return self._acquisition.runner

    def _steady_force(self) -> np.ndarray:
        acquisition = self._acquisition
        if acquisition.writer:
            raise MyoloopError("The load cell cannot be tared or calibrated while recording. Stop first.")
        signal = acquisition.live.rings["force"].latest(round(STEADY_WINDOW_S * acquisition.info.fs))[
            :, FORCE_SIGNAL
        ]
        if not np.isfinite(signal).any():
            raise MyoloopError("No force is arriving. Check the load cell, and the force input in Set up.")
        return signal[np.isfinite(signal)]
