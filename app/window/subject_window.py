"""What the subject sees: the target ahead, their own force, one instruction and a countdown."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent, QPen, QPolygonF, QScreen
from PySide6.QtWidgets import QWidget

from realtime.engine.client import EngineClient
from realtime.engine.live import FORCE_SIGNAL

from .style import ORANGE, SKY

BEHIND_S, AHEAD_S = 3.0, 5.0
BAND_PCT = 2.5
BACKGROUND, BAND, TEXT = "#10151c", "#4d3c14", "#ffffff"


class SubjectWindow(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("Myoloop: subject")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        self.resize(720, 450)
        self.instruction, self.countdown = "Relax", ""
        self._path = self._force = np.empty((0, 2))  # (seconds from now, % MVC)
        self._top_pct = 100.0

    def present(self, screen: QScreen | None) -> None:
        """Full screen on a monitor, or an ordinary window with None."""
        if screen is None:
            self.showNormal()
        else:
            self.setGeometry(screen.geometry())
            self.showFullScreen()

    def refresh(self, engine: EngineClient) -> None:
        fs, state = engine.info.fs, engine.status["protocol"]
        segment = state and state["segment"]
        self.instruction, self.countdown = "Relax", ""
        self._path = self._force = np.empty((0, 2))
        if segment:
            elapsed_s = max(engine.force.written - engine.status["origin"] - state["start"], 0) / fs
            prompts = [*segment["prompts"], (segment["path"][-1][0], "")]
            current = min(sum(start_s <= elapsed_s for start_s, _ in prompts), len(prompts) - 1) - 1
            self.instruction = prompts[current][1]
            if current == 0:
                self.countdown = str(max(math.ceil(prompts[1][0] - elapsed_s), 1))
            if segment["kind"] != "rest":
                self._path = np.array(segment["path"]) - (elapsed_s, 0)
                self._top_pct = 1.3 * self._path[:, 1].max() + BAND_PCT
                self._follow_force(engine, min(elapsed_s, BEHIND_S))
            if segment["kind"] == "mvc":
                self._path = np.empty((0, 2))  # a line would be a ceiling to stop at
        self.update()

    def _follow_force(self, engine: EngineClient, seconds: float) -> None:
        fs, scale = engine.info.fs, engine.scale
        signal = engine.force.latest(round(seconds * fs))[:, FORCE_SIGNAL]
        picked = np.arange(len(signal) - 1, -1, -max(round(fs / 50), 1))
        picked = picked[np.isfinite(signal[picked])]
        level = scale.pct_mvc(signal[picked])
        if level is None:  # before the first MVC there is no scale: use a strong person's
            level = 100 * np.abs(scale.force(signal[picked])) / (500.0 if scale.unit == "N" else 2.5)
        self._force = np.column_stack([(picked - len(signal)) / fs, level])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.showNormal()

    def paintEvent(self, event: QPaintEvent) -> None:
        width, height = self.width(), self.height()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(BACKGROUND))
            if len(self._path):
                edges = np.concatenate([np.add(self._path, (0, BAND_PCT)), np.add(self._path, (0, -BAND_PCT))[::-1]])
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(BAND))
                painter.drawPolygon(self._pixels(edges))
                painter.setPen(QPen(QColor(ORANGE), height / 150))
                painter.drawPolyline(self._pixels(self._path))
            if len(self._force):
                trace = self._pixels(self._force)
                painter.setPen(QPen(QColor(SKY), height / 150))
                painter.drawPolyline(trace)
                painter.setBrush(QColor(SKY))
                painter.drawEllipse(trace.first(), height / 55, height / 55)
            font = painter.font()
            font.setPixelSize(max(min(height // 11, width // 17), 1))
            font.setBold(True)
            painter.setFont(font)
            painter.setPen(QColor(TEXT))
            text = f"{self.instruction}   {self.countdown}".strip()
            painter.drawText(QRectF(0, 0, width, height / 5), Qt.AlignmentFlag.AlignCenter, text)

    def _pixels(self, points: np.ndarray) -> QPolygonF:
        x = (points[:, 0] + BEHIND_S) / (BEHIND_S + AHEAD_S) * self.width()
        y = (0.9 - 0.72 * np.clip(points[:, 1] / self._top_pct, -0.12, 1.1)) * self.height()
        return QPolygonF([QPointF(*point) for point in zip(x.tolist(), y.tolist(), strict=True)])
