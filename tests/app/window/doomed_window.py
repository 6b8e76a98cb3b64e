"""Launches the window as the command does, and starts a session in the given folder. A test then kills it."""

import gc
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

from app.window import launch
from drivers.device import DeviceSettings
from realtime.protocol.files import Protocol

STEPS = [{"kind": "mvc", "hold_s": 1, "rest_s": 0}, {"kind": "trapezoid", "level_pct": 5, "hold_s": 900, "rest_s": 0}]


class DoomedWindow(launch.MainWindow):
    def show(self):
        super().show()
        compiled = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher) and each.signatures]
        print(len(compiled), flush=True)
        self.timer.setInterval(100)
        self.controller.decompose_at_end = False
        self.controller.listeners.append(self.start_once_connected)

    def start_once_connected(self, event):
        if event["kind"] == "connected":
            self.controller.start(Path(sys.argv[1]), "S07", Protocol.model_validate({"name": "long", "steps": STEPS}))


if __name__ == "__main__":
    launch.MainWindow = DoomedWindow
    launch.open_window(DeviceSettings(speed=2))
