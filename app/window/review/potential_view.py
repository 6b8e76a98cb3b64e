"""One unit's action potential, drawn at each electrode."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QVBoxLayout, QWidget

from drivers.grids import Grid
from offline.result import Unit

from ..plots.axes import labelled_plot
from ..style import unit_colour


class PotentialView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = labelled_plot("Electrode row", "Electrode column")
        self.plot.invertY()
        self._curve = self.plot.plot(connect="finite", antialias=True)
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setTickSpacing(levels=[(1, 0)])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot)

    def clear(self) -> None:
        self._curve.clear()
        self.plot.setTitle(None)

    def show_unit(self, unit: Unit, grid: Grid, fs: float) -> None:
        potential = unit.action_potential.T
        row_uv = float(np.ptp(potential, axis=1).max()) or 1.0
        rows, columns = (grid.places + 1).T[:, :, None]
        x = columns + np.linspace(-0.45, 0.45, potential.shape[1] + 1)
        y = rows - np.pad(potential, ((0, 0), (0, 1)), constant_values=np.nan) / row_uv
        self._curve.setData(x.ravel(), y.ravel(), pen=pg.mkPen(unit_colour(unit.id)))
        self.plot.setTitle(
            f"Unit {unit.id}: {1000 * potential.shape[1] / fs:.0f} ms a trace, {row_uv:.0f} µV a row",
            size="9pt",
        )
