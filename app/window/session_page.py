"""Session: runs a protocol, and shows its progress and the live units."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QComboBox, QGridLayout, QListWidget, QWidget

from realtime.protocol.files import load_protocol, protocol_names
from realtime.rms import LIVE_WINDOW_S, rms

from ..controller import SessionController
from .controls import button, label, row
from .plots.force_plot import ForcePlot
from .plots.live_raster import LiveRaster
from .plots.rms_map import RmsMap
from .subject_window import SubjectWindow

NO_UNITS_YET = "Motor units appear here once the first trapezoid has been decomposed."


class SessionPage(QWidget):
    """`destination` gives the subject's code and a new folder for the session."""

    def __init__(self, controller: SessionController, destination: Callable[[], tuple[str, Path]]) -> None:
        super().__init__()
        self._controller, self._destination = controller, destination
        self.subject_window = SubjectWindow()
        self.protocol, self.monitor, self.steps = QComboBox(), QComboBox(), QListWidget()
        self.protocol.addItems(protocol_names())
        self.protocol.setCurrentText("demo")
        self.protocol.currentIndexChanged.connect(self._list_steps)
        self.monitor.addItem("In a window", None)
        for screen in QGuiApplication.screens():
            self.monitor.addItem(f"Full screen on {screen.name() or 'this monitor'}", screen)
        self.monitor.setCurrentIndex(self.monitor.count() - 1 if self.monitor.count() > 2 else 0)
        self.steps.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.force_plot, self.rms_map, self.raster = ForcePlot(), RmsMap(), LiveRaster(NO_UNITS_YET)
        self._now, self._hint = label(role="heading"), label(role="hint")
        self.start_button = button("Start", self._start, primary=True)
        self.pause_button = button("Pause", self._pause_or_resume)
        self.stop_button = button("Stop", lambda: controller.ask("stop"))
        layout = QGridLayout(self)
        choices = row(label("Protocol"), self.protocol, label("Subject's view"), self.monitor, None, self._now)
        layout.addLayout(choices, 0, 0, 1, 2)
        layout.addWidget(self.steps, 1, 0)
        layout.addWidget(self.rms_map, 2, 0)
        layout.addWidget(self.force_plot, 1, 1)
        layout.addWidget(self.raster, 2, 1)
        layout.addLayout(row(self._hint, None, self.pause_button, self.stop_button, self.start_button), 3, 0, 1, 2)
        layout.setColumnStretch(0, 1)
        layout.setColumnStretch(1, 3)
        layout.setRowStretch(1, 2)
        layout.setRowStretch(2, 3)
        self._list_steps()

    def refresh(self) -> None:
        controller, engine = self._controller, self._controller.engine
        state = engine.status["protocol"] if engine else None
        self.start_button.setEnabled(engine is not None and not controller.recording)
        self.protocol.setEnabled(not controller.recording)
        self.stop_button.setEnabled(controller.recording)
        self.pause_button.setEnabled(bool(state))
        self.pause_button.setText("Resume" if state and state["paused"] else "Pause")
        self._now.setText("" if not state else state["segment"]["name"] if state["segment"] else "Paused")
        for index in range(self.steps.count()):
            item, font = self.steps.item(index), self.steps.font()
            font.setBold(state is not None and index == state["position"])
            item.setFont(font)
        if engine is None:
            self._hint.setText("A session needs a device. Connect one in Set up.")
            return
        self._hint.setText("")
        job = controller.trial_jobs.job
        self.raster.waiting_text = f"Decomposing the last trial. {job.message}." if job else NO_UNITS_YET
        self.force_plot.refresh(engine)
        self.rms_map.show_rms(engine.info.grids, rms(engine.emg.latest(round(LIVE_WINDOW_S * engine.info.fs))))
        self.raster.refresh(engine)

    def _list_steps(self) -> None:
        self.steps.clear()
        segments = load_protocol(self.protocol.currentText()).segments()
        self.steps.addItems([f"{segment.name}, {segment.seconds:.0f} s" for segment in segments])

    def _start(self) -> None:
        subject, folder = self._destination()
        self._controller.start(folder, subject, load_protocol(self.protocol.currentText()))
        self.subject_window.present(self.monitor.currentData())

    def _pause_or_resume(self) -> None:
        self._controller.ask("resume" if self.pause_button.text() == "Resume" else "pause")
