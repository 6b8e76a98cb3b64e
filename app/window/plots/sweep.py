"""Every channel as a sweep: only the strip that changed is redrawn."""

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from realtime.engine.rings import Ring

from ..style import BLUE, INK, PAPER, RED

SWEEP_S = 4
LEFT, BOTTOM, EDGE = 52, 36, 8
CURSOR_PIXELS = 10
_PAPER, _GAP = QColor(PAPER).rgb(), QColor(RED).lighter(190).rgb()
_TRACES = np.array([_PAPER, QColor(INK).rgb(), QColor(BLUE).rgb(), QColor(INK).rgb()], np.uint32)


class Sweep(QWidget):
    """Each pixel column shows the range of the samples that fall in it. Lost samples are a red band."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(360, 240)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.lane_uv = 500.0
        self._pixels = np.full((1, 1), _PAPER, np.uint32)
        self._channels, self._next_column = 0, 0

    def clear(self) -> None:
        self._pixels[:], self._next_column = _PAPER, 0
        self.update()

    def refresh(self, ring: Ring, fs: float) -> None:
        area, ratio = self._area(), self.devicePixelRatioF()
        shape, channels = (
            (round(area.height() * ratio), round(area.width() * ratio)),
            ring.description["columns"],
        )
        if shape != self._pixels.shape or channels != self._channels:
            self._pixels, self._channels = np.empty(shape, np.uint32), channels
            self.clear()
        width = shape[1]
        per_column = SWEEP_S * fs / width
        stop = int((ring.written - 1) / per_column)
        first = max(self._next_column, stop - width + CURSOR_PIXELS, 0)
        if stop <= first:
            return
        edges = (np.arange(first, stop + 1) * per_column).astype(int)
        start, samples = ring.since(edges[0])
        if start != edges[0]:
            return
        columns = np.arange(first, stop + CURSOR_PIXELS) % width
        self._pixels[:, columns[:-CURSOR_PIXELS]] = self._strip(samples, edges - start)
        self._pixels[:, columns[-CURSOR_PIXELS:]] = _PAPER
        self._next_column = stop
        left, right = int(columns.min() / ratio), int(columns.max() / ratio)
        self.update(QRect(area.left() + left, area.top(), right - left + 2, area.height()))

    def _strip(self, samples: np.ndarray, edges: np.ndarray) -> np.ndarray:
        height, count = len(self._pixels), len(edges) - 1
        lane = height / self._channels
        rows = (np.arange(self._channels) + 0.5 - samples[: edges[-1] + 1] / self.lane_uv) * lane
        # Each column reaches to the next one's first sample, so the trace is unbroken.
        top = np.minimum(np.minimum.reduceat(rows[:-1], edges[:-1]), rows[edges[1:]])
        bottom = np.maximum(np.maximum.reduceat(rows[:-1], edges[:-1]), rows[edges[1:]])
        lost = np.isnan(top).any(axis=1)
        top, bottom = (np.clip(np.nan_to_num(edge), 0, height - 1).astype(int) for edge in (top, bottom))
        colour = np.zeros((height, count), np.uint8)
        for parity in (0, 1):
            changes = np.zeros((height + 1, count), np.int16)
            np.add.at(changes, (top[:, parity::2], np.arange(count)[:, None]), 1)
            np.add.at(changes, (bottom[:, parity::2] + 1, np.arange(count)[:, None]), -1)
            colour |= (changes[:-1].cumsum(axis=0) > 0).astype(np.uint8) << parity
        return np.where(lost, np.uint32(_GAP), _TRACES[colour])

    def _area(self) -> QRect:
        return self.rect().adjusted(LEFT, EDGE, -EDGE, -BOTTOM)

    def paintEvent(self, event: QPaintEvent) -> None:
        area, (height, width) = self._area(), self._pixels.shape
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), QColor(PAPER))
            painter.drawImage(area, QImage(self._pixels.data, width, height, QImage.Format.Format_RGB32))
            if not area.adjusted(0, 0, 2, 0).contains(event.rect()):
                self._paint_axes(painter, area)

    def _paint_axes(self, painter: QPainter, area: QRect) -> None:
        centre = Qt.AlignmentFlag.AlignCenter
        painter.setPen(QColor(INK))
        for second in range(SWEEP_S + 1):
            x = area.left() + area.width() * second / SWEEP_S
            painter.drawText(QRectF(x - 20, area.bottom() + 2, 40, 16), centre, str(second))
        painter.drawText(QRectF(area.left(), area.bottom() + 18, area.width(), 16), centre, "Sweep time (s)")
        for channel in range(0, self._channels, max(self._channels // 16, 1)):
            y = area.top() + area.height() * (channel + 0.5) / self._channels
            painter.drawText(QRectF(20, y - 8, LEFT - 22, 16), centre, str(channel + 1))
        painter.rotate(-90)
        painter.drawText(QRectF(-area.bottom(), 2, area.height(), 18), centre, f"Channel ({self.lane_uv:g} µV apart)")
