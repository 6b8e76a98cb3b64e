"""The last seconds of force, with the target."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QVBoxLayout, QWidget

from realtime.engine.client import EngineClient
from realtime.engine.live import FORCE_SIGNAL, TARGET_PCT
from realtime.force import ShownUnit

from ..style import BLUE, ORANGE
from .axes import FORCE_LABELS, labelled_plot

SHOWN_S = 10
POINTS_PER_S = 64
RANGE_STEPS = {"V": 0.05, "N": 20.0, "N·m": 5.0, "%MVC": 10.0}


class ForcePlot(QWidget):
    """In `preferred_unit` whenever the scale allows that, else in the plainest unit."""

    def __init__(self) -> None:
        super().__init__()
        self.preferred_unit: ShownUnit = "%MVC"
        self._plot = labelled_plot("Force", "Time from now (s)")
        self._plot.setXRange(-SHOWN_S, 0, padding=0.01)
        self._target = self._plot.plot(pen=pg.mkPen(ORANGE), connect="finite")
        self._force = self._plot.plot(pen=pg.mkPen(BLUE), connect="finite")
        self.unit = ""
        self.range = (0.0, 0.0)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._plot)

    def refresh(self, engine: EngineClient) -> None:
        fs, scale, state = engine.info.fs, engine.scale, engine.status["protocol"]
        start, rows = engine.force.since(engine.force.written - round(SHOWN_S * fs))
        stride = max(round(fs / POINTS_PER_S), 1)
        picked = np.arange(-start % stride, len(rows), stride)  # fixed to the clock, so the line does not shimmer
        seconds, signal = (picked - len(rows)) / fs, rows[picked, FORCE_SIGNAL]
        if not np.isfinite(signal).any():
            self._force.clear()
            return
        unit = self.preferred_unit if self.preferred_unit in scale.shown_units else scale.shown_units[0]
        self._force.setData(seconds, force := scale.shown(signal, unit))
        feedback = state["segment"]["feedback"] if state and state["segment"] else ""
        self._target.setVisible(has_target := bool(scale.mvc_span) and feedback in ("force", "raster", "push"))
        if has_target:
            self._target.setData(seconds, scale.from_pct_mvc(rows[picked, TARGET_PCT], unit))
        step = RANGE_STEPS.get(unit, 1.0)
        low, high = np.floor(np.nanmin(force) / step + 0.3), np.ceil(np.nanmax(force) / step + 0.1)
        if (shown_range := (min(low, 0) * step, max(high, 1) * step)) != self.range:
            self.range = shown_range
            self._plot.setYRange(*shown_range)
        if unit != self.unit:
            self.unit = unit
            self._plot.setLabel("left", FORCE_LABELS[unit])
