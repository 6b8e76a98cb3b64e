"""Each live unit's recent spikes, rate and confidence. An unreliable unit is grey, and has no rate."""

from typing import Any

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from realtime.engine.client import EngineClient

from ..style import DISABLED, INK, MUTED, PANEL, PAPER, unit_colour

SHOWN_S, RATE_WINDOW_S = 5, 1.0
LEFT, RATE, CONFIDENCE, TOP, BOTTOM = 44, 66, 84, 22, 36
RIGHT = RATE + CONFIDENCE


class LiveRaster(QWidget):
    def __init__(self, waiting_text: str) -> None:
        super().__init__()
        self.setMinimumSize(320, 160)
        self.waiting_text = waiting_text
        self.units: list[dict[str, Any]] = []
        self.ages_s: dict[int, np.ndarray] = {}

    def refresh(self, engine: EngineClient) -> None:
        self.units = engine.status["units"]
        unit, sample = engine.spikes.latest(60 * SHOWN_S * len(self.units)).T
        age_s = (engine.emg.written - sample) / engine.info.fs
        self.ages_s = {each["id"]: age_s[(unit == each["id"]) & (age_s < SHOWN_S)] for each in self.units}
        self.update()

    def rate_hz(self, unit_id: int) -> float | None:
        if not any(unit["id"] == unit_id and unit["reliable"] for unit in self.units):
            return None
        recent = self.ages_s[unit_id][self.ages_s[unit_id] < RATE_WINDOW_S]
        return (len(recent) - 1) / float(np.ptp(recent)) if len(recent) > 2 else None

    def paintEvent(self, event: QPaintEvent) -> None:
        centre = Qt.AlignmentFlag.AlignCenter
        area = QRectF(self.rect().adjusted(LEFT, TOP, -RIGHT, -BOTTOM))
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(PAPER))
            painter.setPen(QColor(INK if self.units else MUTED))
            if not self.units:
                painter.drawText(area, centre | Qt.TextFlag.TextWordWrap, self.waiting_text)
                return
            painter.drawText(QRectF(0, 0, LEFT, TOP), centre, "Unit")
            painter.drawText(QRectF(area.right(), 0, RATE, TOP), centre, "Rate (Hz)")
            painter.drawText(QRectF(area.right() + RATE, 0, CONFIDENCE, TOP), centre, "Confidence")
            if grey := sum(not unit["reliable"] for unit in self.units):
                note = f"{grey} of {len(self.units)} units unreliable now, shown in grey"
                painter.drawText(QRectF(area.left(), 0, area.width(), TOP), centre, note)
            painter.drawText(QRectF(area.left(), area.bottom() + 18, area.width(), 16), centre, "Time from now (s)")
            for second in range(SHOWN_S + 1):
                x = area.right() - area.width() * second / SHOWN_S
                painter.drawText(QRectF(x - 20, area.bottom() + 2, 40, 16), centre, str(-second))
            lane = area.height() / len(self.units)
            font = painter.font()
            font.setPixelSize(int(np.clip(lane, 7, 13)))
            painter.setFont(font)
            for index, unit in enumerate(self.units):
                self._paint_unit(painter, unit, QRectF(area.left(), area.top() + index * lane, area.width(), lane))

    def _paint_unit(self, painter: QPainter, unit: dict[str, Any], lane: QRectF) -> None:
        centre, rate = Qt.AlignmentFlag.AlignCenter, self.rate_hz(unit["id"])
        top, bottom = lane.top() + 0.12 * lane.height(), lane.bottom() - 0.12 * lane.height()
        if not unit["reliable"]:
            painter.fillRect(QRectF(0, lane.top(), self.width(), lane.height()), QColor(PANEL))
        painter.setPen(unit_colour(unit["id"]) if unit["reliable"] else QColor(DISABLED))
        places = lane.right() - self.ages_s[unit["id"]] * lane.width() / SHOWN_S
        painter.drawLines([QLineF(x, top, x, bottom) for x in places.tolist()])
        painter.drawText(QRectF(0, lane.top(), LEFT, lane.height()), centre, str(unit["id"]))
        painter.drawText(QRectF(lane.right(), lane.top(), RATE, lane.height()), centre, f"{rate:.1f}" if rate else "–")
        confidence = f"{unit['confidence']:.0%}"
        painter.drawText(QRectF(lane.right() + RATE, lane.top(), CONFIDENCE, lane.height()), centre, confidence)
