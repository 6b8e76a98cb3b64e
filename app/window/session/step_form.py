"""A form for one step of a protocol, built from the step's own fields."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QGridLayout,
    QLineEdit,
    QWidget,
)

from realtime.protocol.steps import STEP_KINDS, Task, Tracking, UnitTask

from ..controls import button, label, row

SUFFIXES = {"_pct_s": " % MVC/s", "_pct": " %", "_hz": " Hz", "_s": " s", "seconds": " s"}
FIRST_VALUES = {"seconds": 30.0, "level_pct": 30.0}  # for fields that have no default


def new_step(kind: str) -> dict[str, Any]:
    required = (name for name, field in STEP_KINDS[kind].model_fields.items() if field.is_required())
    return {"kind": kind, **{name: FIRST_VALUES[name] for name in required}}


class NumberBox(QDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        return f"{value:g}".replace(".", self.locale().decimalPoint())


class StepForm(QWidget):
    """Writes each change into `step`. The step's own fields are on the left, those of all trials on the right."""

    changed = Signal()

    def __init__(self, step: dict[str, Any]) -> None:
        super().__init__()
        self._step = step
        self.fields: dict[str, Any] = {}
        layout, rows = QGridLayout(self), [0, 0]
        schemas = STEP_KINDS[step["kind"]].model_json_schema()["properties"]
        is_about_feedback = (Tracking.model_fields.keys() | UnitTask.model_fields.keys()) - Task.model_fields.keys()
        for name, schema in sorted(schemas.items(), key=lambda item: item[0] in is_about_feedback):
            if name in ("kind", "points"):
                continue
            side = int(name in Task.model_fields and step["kind"] != "rest")
            self.fields[name] = widget = self._widget(name, schema, step.get(name, schema.get("default")))
            title = label(schema["title"])
            for each in (title, widget):
                each.setToolTip(schema.get("description", ""))
            layout.addWidget(title, rows[side], 2 * side)
            if name == "file":
                layout.addLayout(row(widget, button("Choose…", self._choose_file)), rows[side], 2 * side + 1)
            else:
                layout.addWidget(widget, rows[side], 2 * side + 1)
            rows[side] += 1
        layout.setHorizontalSpacing(14)
        layout.setRowStretch(max(rows), 1)
        layout.setColumnStretch(1, 1)
        layout.setColumnStretch(3, 1)

    def _widget(self, name: str, schema: dict[str, Any], value: Any) -> QWidget:
        def store(new_value: Any) -> None:
            self._step[name] = new_value
            self.changed.emit()

        if "enum" in schema:
            choice = QComboBox()
            choice.addItems(schema["enum"])
            choice.setCurrentText(value)
            choice.currentTextChanged.connect(store)
            return choice
        if schema.get("type") == "boolean":
            box = QCheckBox()
            box.setChecked(value)
            box.toggled.connect(store)
            return box
        if schema.get("type") == "string":
            text = QLineEdit(value, maxLength=schema.get("maxLength", 4096))
            text.textChanged.connect(store)
            return text
        return _number_box(name, schema, value, store)

    def _choose_file(self) -> None:
        if chosen := QFileDialog.getOpenFileName(self, "A table of time and level")[0]:
            self.fields["file"].setText(str(Path(chosen)))


def _number_box(name: str, schema: dict[str, Any], value: float | None, store: Callable[[Any], None]) -> NumberBox:
    is_optional, limits = "anyOf" in schema, schema.get("anyOf", [schema])[0]
    is_whole = limits["type"] == "integer"
    box = NumberBox(decimals=0 if is_whole else 3)
    # Wider than what is allowed, so that a level of 120 gets its message, where a box would make it 12.
    box.setRange(0, 99_999)
    box.setSingleStep(1 if limits["maximum"] > 5 else 0.05)
    box.setSuffix(next((suffix for ending, suffix in SUFFIXES.items() if name.endswith(ending)), ""))
    box.setSpecialValueText("none" if is_optional else "")
    box.setValue(value or 0)
    box.valueChanged.connect(lambda new: store(int(new) if is_whole else None if is_optional and not new else new))
    return box
