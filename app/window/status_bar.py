"""Device, recording state, lost frames, latency and disk time left: always in view."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QStatusBar

from ..controller import SessionController
from .controls import label, restyle

LOW_DISK_S = 1800


class StatusBar(QStatusBar):
    def __init__(self, controller: SessionController, data_folder: Callable[[], Path]) -> None:
        super().__init__()
        self._controller, self._data_folder = controller, data_folder
        self.device, self.state, self.lost, self.latency, self.disk = fields = [label() for _ in range(5)]
        for field in fields:
            self.addWidget(field)

    def refresh(self) -> None:
        controller, engine = self._controller, self._controller.engine
        restyle(self.state, "alarm", controller.recording)
        if engine is None:
            self.device.setText("Connecting…" if controller.connecting else "No device")
            self.state.setText("Not recording")
            for field, name in (
                (self.lost, "Lost frames"),
                (self.latency, "Latency"),
                (self.disk, "Disk time left"),
            ):
                field.setText(f"{name}: –")
            return
        info, status = engine.info, engine.status
        fault = ", stopped" if status["fault"] else ""
        self.device.setText(f"{info.device}: {info.emg_channels} channels at {info.fs:g} Hz{fault}")
        restyle(self.device, "alarm", bool(fault))
        minutes, seconds = divmod(int((status["sample"] - status["origin"]) / info.fs), 60)
        self.state.setText(f"● Recording {minutes}:{seconds:02d}" if controller.recording else "Not recording")
        self.lost.setText(f"Lost frames: {status['lost']}")
        restyle(self.lost, "alarm", status["lost"] > 0)
        waited_ms = 1000 * (time.perf_counter() - engine.emg.arrived_s)
        self.latency.setText(f"Latency: {waited_ms:.0f} ms" if engine.emg.written and not fault else "Latency: –")
        folder = self._data_folder().absolute()
        free = shutil.disk_usage(next((p for p in (folder, *folder.parents) if p.exists()), Path.home())).free
        left_s = free / (info.fs * info.columns * np.dtype(info.dtype).itemsize)
        self.disk.setText(
            "Disk time left: " + (f"{left_s / 3600:.0f} h" if left_s > 7200 else f"{left_s / 60:.0f} min")
        )
        restyle(self.disk, "alarm", left_s < LOW_DISK_S)
