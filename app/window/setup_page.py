"""Set up: who, with what, and the load cell's zero and scale."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QGridLayout,
    QGroupBox,
    QLineEdit,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from drivers.device import DeviceSettings
from drivers.errors import MyoloopError
from drivers.grids import Placement, grid_codes, load_grid
from drivers.registry import DRIVERS

from ..controller import SessionController
from ..places import data_folder
from .controls import button, label, row
from .plots.force_plot import ForcePlot

MUSCLES = (
    "Tibialis anterior",
    "Vastus lateralis",
    "Vastus medialis",
    "Biceps brachii",
    "First dorsal interosseous",
)
GRAVITY = 9.80665
SETTLE_MS = 900


class SetupPage(QWidget):
    signals_wanted = Signal()

    def __init__(self, controller: SessionController, settings: DeviceSettings) -> None:
        super().__init__()
        self._controller, self._initial = controller, settings
        self.next_button = button("Show signals", self._show_signals, primary=True)
        layout = QGridLayout(self)
        layout.addWidget(self._subject_box(), 0, 0)
        layout.addWidget(self._device_box(), 1, 0)
        layout.addWidget(self._force_box(), 0, 1, 3, 1)
        layout.addLayout(row(None, self.next_button), 3, 0, 1, 2)
        layout.setRowStretch(2, 1)
        layout.setColumnStretch(0, 2)
        layout.setColumnStretch(1, 3)
        self._show_device_fields()

    def _subject_box(self) -> QGroupBox:
        self.subject = QLineEdit(placeholderText="A code such as S01, never a name", maxLength=40)
        self.folder = QLineEdit(str(data_folder()))
        box = QGroupBox("Subject")
        form = QFormLayout(box)
        form.addRow("Code", self.subject)
        form.addRow("Save sessions in", row(self.folder, button("Choose…", self._choose_folder)))
        return box

    def _device_box(self) -> QGroupBox:
        self.device, self.grid, self.muscle = QComboBox(), QComboBox(), QComboBox(editable=True)
        for name, driver in DRIVERS.items():
            self.device.addItem(driver.title, name)
        self.device.addItem("Replay a recording", "replay")
        self.device.setCurrentIndex(max(self.device.findData(self._initial.name), 0))
        self.device.currentIndexChanged.connect(self._show_device_fields)
        self.address, self.replay = (
            QLineEdit(self._initial.address or ""),
            QLineEdit(self._initial.replay or ""),
        )
        self._replay_row = row(self.replay, button("Choose…", self._choose_replay))
        self.force_aux = QSpinBox(minimum=1, maximum=16, prefix="AUX ")
        self.grid.addItems(grid_codes())
        self.grid.setCurrentText(self._initial.grids[0].grid.code)
        self.muscle.addItems(MUSCLES)
        self.connect_button = button("Connect", self.connect_device)
        box = QGroupBox("Device")
        self._device_form = form = QFormLayout(box)
        form.addRow("Device", self.device)
        form.addRow("Address", self.address)
        form.addRow("Load cell on", self.force_aux)
        form.addRow("Recording", self._replay_row)
        form.addRow("Grid", self.grid)
        form.addRow("Muscle", self.muscle)
        form.addRow(row(None, self.connect_button))
        return box

    def _force_box(self) -> QGroupBox:
        self.force_plot = ForcePlot()
        self.load_kg = QDoubleSpinBox(minimum=0.01, maximum=500, value=5, suffix=" kg")
        self.tare_button = button("Tare", lambda: self._measure("tare", 0.0))
        self.calibrate_button = button("Calibrate", lambda: self._measure("calibrate", self.load_kg.value() * GRAVITY))
        self.force_state = label(role="hint")
        box = QGroupBox("Load cell")
        layout = QVBoxLayout(box)
        layout.addLayout(row(label("1. With nothing on the cell:"), None, self.tare_button))
        layout.addLayout(row(label("2. With a known load on it:"), None, self.load_kg, self.calibrate_button))
        layout.addWidget(self.force_state)
        layout.addWidget(self.force_plot, 1)
        return box

    def settings(self) -> DeviceSettings:
        name, initial = self.device.currentData(), self._initial
        changes: dict[str, Any] = {
            "name": name,
            "address": None,
            "replay": None,
            "options": initial.options if name == initial.name else {},
        }
        if name == "replay":
            if not self.replay.text():
                raise MyoloopError("There is no recording to replay. Choose one in Set up.")
            changes |= {"replay": self.replay.text(), "options": changes["options"] | {"loop": True}}
        elif DRIVERS[name].default_address:
            options = changes["options"] | {"force_aux": self.force_aux.value()}
            changes |= {"address": self.address.text().strip() or None, "options": options}
        first = Placement(grid=load_grid(self.grid.currentText()), muscle=self.muscle.currentText())
        return initial.model_copy(update=changes | {"grids": (first, *initial.grids[1:])})

    def connect_device(self) -> None:
        self._controller.connect(self.settings())

    def refresh(self) -> None:
        controller, engine = self._controller, self._controller.engine
        self.connect_button.setEnabled(not (controller.recording or controller.connecting))
        if engine is None:
            state = "Connect a device to tare and calibrate."
        elif engine.info.force_column is None or engine.info.force_unit == "%MVC":
            state = "This source has no load cell to calibrate."
        elif controller.recording:
            state = "The load cell cannot be changed while recording."
        else:
            state = ""
        self.tare_button.setEnabled(not state)
        self.calibrate_button.setEnabled(not state and engine is not None and engine.scale.zero is not None)
        if engine is not None:
            self.force_plot.refresh(engine)
            scale = engine.scale
            zero = "Not tared; tare before calibrating." if scale.zero is None else f"Zero at {scale.zero:.4f} V."
            gain = f"{scale.newtons_per_unit:.1f} N per V." if scale.newtons_per_unit else "Not calibrated."
            state = state or f"{zero} {gain}"
        self.force_state.setText(state)

    def _measure(self, command: str, load_n: float) -> None:
        """The simulated rig has nobody to hang the load, so it is told to."""

        def measure() -> None:
            if self._controller.engine:
                self._controller.ask(command, None, **({"load_n": load_n} if load_n else {}))
                self._controller.ask("direct", load_n=0.0)

        self._controller.ask("direct", load_n=load_n, fidget=False)
        QTimer.singleShot(SETTLE_MS, self, measure)

    def _show_signals(self) -> None:
        controller = self._controller
        usable = controller.connecting or (controller.engine and not controller.engine.status["fault"])
        if not usable or controller.settings != self.settings():
            self.connect_device()
        self.signals_wanted.emit()

    def _show_device_fields(self) -> None:
        driver = DRIVERS.get(self.device.currentData())
        address = driver.default_address if driver else None
        self.address.setPlaceholderText(address or "")
        for field in (self.address, self.force_aux):
            self._device_form.setRowVisible(field, bool(address))
        self._device_form.setRowVisible(self._replay_row, driver is None)
        for choice in (self.grid, self.muscle):
            self._device_form.setRowVisible(choice, driver is not None)

    def _choose_folder(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self, "Save sessions in", self.folder.text()):
            self.folder.setText(str(Path(chosen)))

    def _choose_replay(self) -> None:
        if chosen := QFileDialog.getOpenFileName(self, "Recording to replay", self.folder.text())[0]:
            self.replay.setText(str(Path(chosen)))
