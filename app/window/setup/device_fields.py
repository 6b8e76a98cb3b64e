"""Choosing the device."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from drivers.device import DeviceSettings
from drivers.errors import MyoloopError
from drivers.grids import Placement
from drivers.registry import DRIVERS

from ..controls import choice


class DevicePanel(QWidget):
    changed = Signal()
    grid_suggested = Signal(str)

    def __init__(self, initial: DeviceSettings, controller: object = None) -> None:
        super().__init__()
        titles = {driver.title: name for name, driver in DRIVERS.items()} | {"Replay a recording": "replay"}
        self.device, self.address, self.replay = choice(titles, self.changed.emit), QLineEdit(), QLineEdit()
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("Device", self.device)
        for title, field in (("Address", self.address), ("Recording", self.replay)):
            form.addRow(title, field)
            field.textChanged.connect(lambda: self.changed.emit())
        self.show_settings(initial)

    @property
    def device_name(self) -> str:
        return self.device.currentData()

    def show_settings(self, settings: DeviceSettings) -> None:
        self._initial = settings
        self.device.setCurrentIndex(max(self.device.findData(settings.name), 0))
        self.address.setText(settings.address or "")
        self.replay.setText(settings.replay or "")

    def set_grids(self, grids: tuple[Placement, ...]) -> None:
        pass

    def settings(self, grids: tuple[Placement, ...]) -> DeviceSettings:
        name, initial = self.device_name, self._initial
        options = initial.options if name == initial.name else {}
        changes: dict[str, Any] = {"name": name, "address": self.address.text().strip() or None, "replay": None}
        if name == "replay":
            if not self.replay.text():
                raise MyoloopError("There is no recording to replay. Choose one in Set up.")
            changes["replay"], options = self.replay.text(), options | {"loop": True}
        return initial.model_copy(update=changes | {"grids": grids, "options": options})
