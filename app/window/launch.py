"""Starts Qt and opens the main window."""

import os
import signal
import sys
from pathlib import Path
from types import TracebackType

from PySide6.QtWidgets import QApplication

from drivers.device import DeviceSettings
from drivers.errors import MyoloopError
from offline.formats.opening import open_recording, recording_of
from offline.result import is_result, load_result
from realtime.decoding.filter_bank import load_filters

from .main_window import MainWindow
from .style import apply_style


def open_window(settings: DeviceSettings, path: Path | None = None, filters: Path | None = None) -> None:
    _check_inputs(settings, path, filters)
    application = QApplication(["myoloop"])
    apply_style(application)
    window = MainWindow(settings, filters)

    def show_error(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        expected = isinstance(error, MyoloopError)
        window.banner.tell(str(error) if expected else f"Unexpected error: {error!r}. Recording is not affected.", True)
        if not expected:
            sys.__excepthook__(kind, error, traceback)

    # Qt hands this hook whatever a slot raises, so pages refuse by raising MyoloopError.
    sys.excepthook = show_error
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: window.close())
    if path:
        window.open_in_review(path)
    elif settings.name in ("sim", "replay"):
        window.setup.connect_device()
        if settings.replay:
            window.steps.setCurrentWidget(window.signals)
    window.show()
    application.exec()


def _check_inputs(settings: DeviceSettings, path: Path | None, filters: Path | None) -> None:
    """Bad arguments end in one line on the terminal, before any window opens."""
    if path and is_result(path):
        recording_of(load_result(path))
    elif path:
        open_recording(path)
    if settings.replay:
        open_recording(settings.replay, **settings.options)
    if filters:
        load_filters(filters)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"} & os.environ.keys():
        raise MyoloopError("There is no display to open the window on. Use a desktop, or 'myoloop run'.")
