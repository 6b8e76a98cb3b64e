"""RMS laid out as the grids."""

from collections.abc import Iterator, Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from drivers.grids import Placement

from ..style import INK, LINE, PAPER, heat_colours

TITLE, LEGEND = 22, 74
SCALES_UV = (20, 50, 100, 200, 300, 500, 1000, 2000, 5000, 20000)


class RmsMap(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(220, 200)
        self._colours = [QColor(*colour) for colour in heat_colours().tolist()]
        self._grids: Sequence[Placement] = ()
        self._rms_uv = np.empty(0)
        self._recent_top_uv = 0.0

    def show_rms(self, grids: Sequence[Placement], rms_uv: np.ndarray) -> None:
        self._grids, self._rms_uv = grids, rms_uv
        # The scale falls slowly, so that a colour means the same from one moment to the next.
        self._recent_top_uv = max(float(np.percentile(np.nan_to_num(rms_uv), 95)), 0.998 * self._recent_top_uv)
        self.update()

    def cells(self) -> Iterator[tuple[int, QRectF]]:
        """Each channel with its square."""
        shapes = [placement.grid.layout.shape for placement in self._grids]
        columns = sum(width + 0.5 for _, width in shapes)
        side = min((self.width() - LEGEND - 8) / columns, (self.height() - TITLE - 8) / max(h for h, _ in shapes))
        left = (self.width() - LEGEND - side * (columns - 0.5)) / 2
        for placement, (_, width) in zip(self._grids, shapes, strict=True):
            for channel, (row, column) in enumerate(placement.grid.places, start=placement.first_channel):
                yield channel, QRectF(left + column * side, TITLE + row * side, side - 1, side - 1)
            left += (width + 0.5) * side

    def paintEvent(self, event: QPaintEvent) -> None:
        top_uv = next((scale for scale in SCALES_UV if scale >= self._recent_top_uv), SCALES_UV[-1])
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(PAPER))
            painter.setPen(QColor(INK))
            painter.drawText(QRectF(0, 0, self.width(), TITLE), Qt.AlignmentFlag.AlignCenter, "RMS on the grid")
            if not self._grids:
                return
            self._paint_legend(painter, top_uv)
            for channel, cell in self.cells():
                share = self._rms_uv[channel] / top_uv
                painter.fillRect(
                    cell, self._colours[min(int(255 * share), 255)] if np.isfinite(share) else QColor(LINE)
                )
                if cell.width() >= 19:
                    painter.setPen(QColor(INK if share > 0.6 else PAPER))
                    painter.drawText(cell, Qt.AlignmentFlag.AlignCenter, str(channel + 1))

    def _paint_legend(self, painter: QPainter, top_uv: float) -> None:
        bar = QRectF(self.width() - LEGEND, TITLE + 8, 10, self.height() - TITLE - 24)
        gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
        for index in range(0, 256, 51):
            gradient.setColorAt(index / 255, self._colours[index])
        painter.fillRect(bar, gradient)
        for share in (0, 0.5, 1):
            painter.drawText(
                int(bar.right()) + 4, int(bar.bottom() - share * bar.height()) + 4, f"{share * top_uv:g} µV"
            )
