"""Small widgets with the look and habits that every page shares."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QPushButton, QWidget


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """Plain text always: a subject code or a path must never be read as HTML."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setProperty("role", role)
    widget.setWordWrap(wrap)
    return widget


def button(text: str, action: Callable[[], object], primary: bool = False) -> QPushButton:
    widget = QPushButton(text)
    widget.setProperty("primary", primary)
    widget.clicked.connect(lambda: action())
    return widget


def row(*widgets: QWidget | None) -> QHBoxLayout:
    """Side by side; None is a stretch."""
    layout = QHBoxLayout()
    for widget in widgets:
        if widget is None:
            layout.addStretch()
        else:
            layout.addWidget(widget)
    return layout


def restyle(widget: QWidget, name: str, value: bool) -> None:
    """Set a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().polish(widget)


class Banner(QFrame):
    """Where messages appear. Never a dialog, which could get in the way of a trial."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = row(self.message, button("Dismiss", self.hide))
        layout.setStretch(0, 1)
        layout.setContentsMargins(14, 3, 6, 3)
        self.setLayout(layout)
        self.hide()

    def tell(self, message: str, problem: bool = False) -> None:
        self.message.setText(message)
        restyle(self, "problem", problem)
        self.show()
