"""Signals: every channel, the RMS map, force, and live units if there are filters."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFileDialog, QGridLayout, QWidget

from realtime.rms import LIVE_WINDOW_S, rms

from ..controller import SessionController
from .controls import button, label, row
from .plots.force_plot import ForcePlot
from .plots.live_raster import LiveRaster
from .plots.rms_map import RmsMap
from .plots.sweep import Sweep

LANES_UV = (50, 100, 200, 500, 1000, 2000, 5000)


class SignalsPage(QWidget):
    session_wanted = Signal()

    def __init__(self, controller: SessionController) -> None:
        super().__init__()
        self._controller = controller
        self.sweep, self.rms_map, self.force_plot = Sweep(), RmsMap(), ForcePlot()
        self.raster = LiveRaster("")
        self.raster.hide()
        self._lane = QComboBox()
        for lane_uv in LANES_UV:
            self._lane.addItem(f"{lane_uv} µV", lane_uv)
        self._lane.setCurrentIndex(LANES_UV.index(500))
        self._lane.currentIndexChanged.connect(self._rescale)
        self._hint = label(role="hint")
        self._filters_button = button("Load filters…", self._choose_filters)
        self.next_button = button("Go to the session", self.session_wanted.emit, primary=True)
        layout = QGridLayout(self)
        layout.addWidget(self.sweep, 0, 0, 3, 1)
        layout.addWidget(self.rms_map, 0, 1)
        layout.addWidget(self.force_plot, 1, 1)
        layout.addWidget(self.raster, 2, 1)
        controls = row(label("Channel spacing"), self._lane, self._filters_button, self._hint, None, self.next_button)
        layout.addLayout(controls, 3, 0, 1, 2)
        layout.setColumnStretch(0, 2)
        layout.setColumnStretch(1, 1)
        layout.setRowStretch(0, 3)
        layout.setRowStretch(1, 2)
        self._layout = layout

    def refresh(self) -> None:
        engine = self._controller.engine
        self._filters_button.setEnabled(engine is not None and not self._controller.recording)
        waiting = "Connecting…" if self._controller.connecting else "No device is connected. Connect one in Set up."
        self._hint.setText("" if engine else waiting)
        if engine is None:
            self.sweep.clear()
            return
        self.sweep.refresh(engine.emg, engine.info.fs)
        self.rms_map.show_rms(engine.info.grids, rms(engine.emg.latest(round(LIVE_WINDOW_S * engine.info.fs))))
        self.force_plot.refresh(engine)
        self.raster.refresh(engine)
        self.raster.setVisible(bool(self.raster.units))
        self._layout.setRowStretch(2, 4 if self.raster.units else 0)

    def _rescale(self) -> None:
        self.sweep.lane_uv = self._lane.currentData()
        self.sweep.clear()

    def _choose_filters(self) -> None:
        if chosen := QFileDialog.getOpenFileName(self, "A result's filters", filter="Filters (*.npz)")[0]:
            self._controller.ask("load_filters", path=chosen)
