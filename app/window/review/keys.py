"""Commands with their keys. A tab's buttons, shortcuts and key sheet are all made from one list of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QAbstractButton, QCheckBox, QFormLayout, QHBoxLayout, QPushButton, QWidget

from ..controls import Card, button, label
from .time_plot import TimeView

CarryOut = Callable[[Callable[[], object]], object]
ROWS_PER_COLUMN = 17


@dataclass(frozen=True)
class Command:
    keys: tuple[str, ...]  # the first is the one shown
    text: str
    run: Callable[[], object]
    button: str = ""
    repeats: bool = False  # while the key is held
    toggles: bool = False
    is_option: bool = False  # a setting, shown as a check box

    @property
    def key(self) -> str:
        return QKeySequence(self.keys[0]).toString(QKeySequence.SequenceFormat.NativeText).replace("Return", "Enter")


def view_commands(view: TimeView, anchor: Callable[[], float | None]) -> list[Command]:
    return [
        Command(("Right",), "Later", lambda: view.pan(0.4), repeats=True),
        Command(("Left",), "Earlier", lambda: view.pan(-0.4), repeats=True),
        Command(("+", "="), "Zoom in", lambda: view.zoom(0.5, anchor()), repeats=True),
        Command(("-",), "Zoom out", lambda: view.zoom(2, anchor()), repeats=True),
        Command(("Home",), "The whole recording", view.show_all),
    ]


def bind(widget: QWidget, commands: Iterable[Command], carry_out: CarryOut) -> None:
    """The keys work wherever the focus is, for as long as `widget` is visible."""
    for command in commands:
        shortcut = QShortcut(widget)
        shortcut.setAutoRepeat(command.repeats)
        shortcut.setKeys([QKeySequence(keys) for keys in command.keys])
        shortcut.activated.connect(lambda command=command: carry_out(command.run))


def command_button(command: Command, carry_out: CarryOut) -> QAbstractButton:
    widget = QCheckBox() if command.is_option else QPushButton()
    widget.setText(command.button if command.keys[0].startswith("Ctrl") else f"{command.button} ({command.key})")
    widget.clicked.connect(lambda: carry_out(command.run))
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.setStyleSheet("QPushButton { padding: 4px 7px; } QCheckBox { margin: 0 6px; }")
    widget.setMinimumWidth(40)  # a larger font shortens the buttons rather than widen the window
    widget.setToolTip(f"{command.text} ({command.key})")
    widget.setCheckable(command.toggles or command.is_option)
    return widget


class Sheet(Card):
    """Lies over the plots until it is closed."""

    def __init__(self, title: str) -> None:
        super().__init__(title)
        close = button("Close (Esc)", self.hide)
        close.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.header.addWidget(close)
        self.hide()

    def toggle(self) -> None:
        self.setVisible(not self.isVisible())
        self.raise_()


class KeySheet(Sheet):
    def __init__(self, groups: Mapping[str, Sequence[Command]], footnote: str) -> None:
        super().__init__("Keys")
        columns, form = QHBoxLayout(), None
        for name, commands in groups.items():
            if form is None or form.rowCount() + len(commands) >= ROWS_PER_COLUMN:
                columns.addLayout(form := QFormLayout(horizontalSpacing=14, verticalSpacing=4))
            else:
                form.addRow(label())
            form.addRow(label(name, "title"))
            for command in commands:
                form.addRow(label(command.key, "hint"), label(command.text))
        self.body.addLayout(columns, 1)
        general = (
            "The wheel zooms and a drag pans. Ctrl+1, Ctrl+2 and so on change the tab; Ctrl+O opens, Ctrl+E exports."
        )
        self.body.addWidget(label(f"{footnote}\n{general}", "hint", wrap=True))
