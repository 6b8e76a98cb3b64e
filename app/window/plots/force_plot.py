"""The last seconds of force, with the target."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QVBoxLayout, QWidget

from realtime.engine.client import EngineClient
from realtime.engine.live import FORCE_SIGNAL, TARGET_PCT

from ..style import BLUE, ORANGE
from .axes import FORCE_LABELS, labelled_plot

SHOWN_S = 10
POINTS_PER_S = 64
LEAST_RANGE = {"V": 0.05, "N": 20.0, "%MVC": 10.0}


class ForcePlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._plot = labelled_plot("Force", "Time from now (s)")
        self._plot.setXRange(-SHOWN_S, 0, padding=0.01)
        self._target = self._plot.plot(pen=pg.mkPen(ORANGE), connect="finite")
        self._force = self._plot.plot(pen=pg.mkPen(BLUE), connect="finite")
        self._unit = ""
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._plot)

    def refresh(self, engine: EngineClient) -> None:
        fs, scale = engine.info.fs, engine.scale
        start, rows = engine.force.since(engine.force.written - round(SHOWN_S * fs))
        stride = max(round(fs / POINTS_PER_S), 1)
        picked = np.arange(-start % stride, len(rows), stride)  # fixed to the clock, so the line does not shimmer
        seconds, signal = (picked - len(rows)) / fs, rows[picked, FORCE_SIGNAL]
        if not np.isfinite(signal).any():
            self._force.clear()
            return
        pct = scale.pct_mvc(signal)
        force, unit = (scale.force(signal), scale.unit) if pct is None else (pct, "%MVC")
        self._force.setData(seconds, force)
        self._target.setData(seconds, rows[picked, TARGET_PCT])
        self._target.setVisible(pct is not None and bool(engine.status["protocol"]))
        step = LEAST_RANGE[unit]
        low, high = np.floor(np.nanmin(force) / step + 0.3), np.ceil(np.nanmax(force) / step + 0.1)
        self._plot.setYRange(min(low, 0) * step, max(high, 1) * step)
        if unit != self._unit:
            self._unit = unit
            self._plot.setLabel("left", FORCE_LABELS[unit])
