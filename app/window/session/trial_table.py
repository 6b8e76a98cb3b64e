"""The protocol's trials: those done with their verdicts and units, and those to come."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from realtime.protocol.segments import Segment

from ..controls import plain_tip
from ..style import BLUE, INK, MUTED, RED

MARKS = {"planned": "", "running": "▶", "accepted": "✓", "rejected": "✗", "interrupted": "–", "skipped": "–"}
COLOURS = {"running": BLUE, "accepted": INK, "rejected": RED}
MARK, NAME, RESULT, UNITS = range(4)


@dataclass
class Row:
    position: int
    name: str
    status: str = "planned"
    trial: int | None = None
    summary: str = ""
    reason: str = ""
    units: str = ""


class TrialTable(QTreeWidget):
    """Built from events alone, so a window that joins late shows the same."""

    def __init__(self) -> None:
        super().__init__()
        self.setHeaderLabels(["", "Trial", "Result", "Units, median SIL"])
        self.setRootIsDecorated(False)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWordWrap(True)
        header = self.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(20)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(RESULT, QHeaderView.ResizeMode.Stretch)
        self.rows: list[Row] = []
        self._segments: Sequence[Segment] = ()

    def plan(self, segments: Sequence[Segment]) -> None:
        self._segments, self.rows = segments, []
        self.clear()
        for position, segment in enumerate(segments):
            if segment.is_trial:
                self._add(position)

    def on_event(self, event: dict[str, Any]) -> None:
        row = next((row for row in self.rows if row.trial is not None and row.trial == event.get("trial")), None)
        match event["kind"]:
            case "trial_started":
                row = self._planned(event["position"])
                row.trial, row.status = event["trial"], "running"
                self.scrollToItem(self.topLevelItem(self.rows.index(row)), QTreeWidget.ScrollHint.PositionAtCenter)
            case "trial_skipped":
                row = self._planned(event["position"])
                row.status, row.reason = "skipped", event["reason"]
            case "trial_ended" | "trial_revised" if row:
                row.status, row.reason = event["status"], event["reason"]
                row.summary = event.get("summary", row.summary)
                if event.get("again", True):
                    self._planned(row.position)
            case "trial_checked" | "trial_checking" if row:
                row.units = event["summary"]
            case _:
                return
        self._show(row)

    def _planned(self, position: int) -> Row:
        """The row that waits at this position; a trial that is offered again gets a new one."""
        waiting = (row for row in self.rows if row.position == position and row.status == "planned")
        return next(waiting, None) or self._add(position)

    def _add(self, position: int) -> Row:
        segment, place = self._segments[position], sum(row.position <= position for row in self.rows)
        row = Row(position, segment.name + (" (practice)" if segment.practice else ""))
        self.rows.insert(place, row)
        self.insertTopLevelItem(place, QTreeWidgetItem())
        self._show(row)
        return row

    def _show(self, row: Row) -> None:
        item = self.topLevelItem(self.rows.index(row))
        assert item is not None
        reason = row.reason[:1].upper() + row.reason[1:]
        for column, text in enumerate((MARKS[row.status], row.name, reason or row.summary, row.units)):
            item.setText(column, text)
            item.setForeground(column, QColor(COLOURS.get(row.status, MUTED)))
        item.setToolTip(RESULT, plain_tip(". ".join(filter(None, (row.summary, reason)))))
