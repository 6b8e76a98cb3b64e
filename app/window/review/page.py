"""Review: the raster over force, discharge rates, and action potentials."""

from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QFileDialog, QGridLayout, QListWidget, QListWidgetItem, QProgressBar, QWidget

from drivers.recording import Recording
from offline.formats.opening import open_recording, recording_of
from offline.result import Result, is_result, load_result
from offline.session_results import latest_result_folder, next_result_folder, results_home

from ...controller import SessionController
from ..controls import button, label, restyle, row
from ..plots.axes import FORCE_LABELS, labelled_plot
from ..style import INK, RED, unit_colour
from .potential_view import PotentialView

LONGEST_INTERVAL_S = 0.5


class ReviewPage(QWidget):
    def __init__(self, controller: SessionController) -> None:
        super().__init__()
        self._controller = controller
        self.recording: Recording | None = None
        self.result: Result | None = None
        self.title, self._hint = label("Nothing is open", "heading"), label(role="hint", wrap=True)
        self.units, self.potential = QListWidget(), PotentialView()
        self.units.setFixedWidth(215)
        self.units.currentRowChanged.connect(self._show_unit)
        self.raster, self.force, self.rates = (
            labelled_plot(name, interactive=True) for name in ("Unit", "Force", "Rate (Hz)")
        )
        self.raster.invertY()
        self.force.setXLink(self.raster)
        self.rates.setXLink(self.raster)
        self.progress = QProgressBar()
        self.progress.setFixedWidth(260)
        self.cancel_button = button("Cancel", self._cancel)
        self.decompose_button = button("Decompose", self._decompose)
        self._open_button = button("Open a session or result…", self._choose_folder)
        self._file_button = button("Open a file…", self._choose_file)
        layout = QGridLayout(self)
        layout.addLayout(row(self.title, None, self._open_button, self._file_button), 0, 0, 1, 3)
        layout.addWidget(self.units, 1, 0, 3, 1)
        for place, (plot, stretch) in enumerate(((self.raster, 5), (self.force, 2), (self.rates, 2)), start=1):
            layout.addWidget(plot, place, 1)
            layout.setRowStretch(place, stretch)
        layout.addWidget(self.potential, 1, 2, 3, 1)
        footer = row(self._hint, self.progress, self.cancel_button, self.decompose_button)
        footer.setStretch(0, 1)
        layout.addLayout(footer, 4, 0, 1, 3)
        layout.setColumnStretch(1, 2)
        layout.setColumnStretch(2, 1)

    def open_path(self, path: Path) -> None:
        """A result, or a recording with its latest result."""
        result = load_result(path) if is_result(path) else None
        if result:
            recording = recording_of(result)
        else:
            recording = open_recording(path)
            latest = latest_result_folder(results_home(recording.path))
            result = load_result(latest) if latest else None
        self.recording, self.result = recording, result
        self.title.setText(recording.path.name + (f": {len(result.units)} units" if result else ""))
        self._draw(recording, result)

    def refresh(self) -> None:
        job, busy = self._controller.full_job, self._controller.recording
        self.progress.setVisible(job is not None)
        self.cancel_button.setVisible(job is not None)
        self.decompose_button.setEnabled(job is None and self.recording is not None)
        self.decompose_button.setText("Decompose again" if self.result else "Decompose")
        restyle(self.decompose_button, "primary", self.result is None and self.recording is not None)
        restyle(self._open_button, "primary", self.recording is None)
        for opener in (self._open_button, self._file_button):
            opener.setEnabled(not busy)
        if job:
            self.progress.setValue(round(100 * job.share))
            self._hint.setText(job.message)
        elif shown := self.result or self.recording:
            self._hint.setText(" ".join(shown.notices))
        else:
            self._hint.setText("Finish the session first." if busy else "Run a session, or open a stored one.")

    def _draw(self, recording: Recording, result: Result | None) -> None:
        for view in (self.units, self.raster, self.force, self.rates, self.potential):
            view.clear()
        force, unit_name = recording.force_pct_mvc, "%MVC"
        if force is None:
            force, unit_name = recording.force, recording.force_unit
        self.force.setLabel(
            "left", "No force" if force is None else FORCE_LABELS[unit_name].replace("Force (% MVC)", "% MVC")
        )
        if force is not None:
            stride = max(len(force) // 40000, 1)
            seconds = np.arange(0, len(force), stride) / recording.fs
            self.force.plot(seconds, force[::stride], pen=pg.mkPen(INK), connect="finite")
        for gap in recording.gaps:
            self.force.addItem(pg.LinearRegionItem(np.divide(gap, recording.fs), brush=RED, pen=RED, movable=False))
        for unit in result.units if result else ():
            ticks = np.tile([unit.id - 0.4, unit.id + 0.4], len(unit.spikes))
            self.raster.plot(np.repeat(unit.spikes / recording.fs, 2), ticks, connect="pairs", pen=unit_colour(unit.id))
            sil = "" if unit.sil is None else f", SIL {unit.sil:.2f}"
            item = QListWidgetItem(f"{unit.id}:  {len(unit.spikes)} spikes{sil}", self.units)
            item.setForeground(unit_colour(unit.id))
        self.raster.setXRange(0, max(recording.samples, 1) / recording.fs, padding=0.01)
        self.units.setCurrentRow(0)

    def _show_unit(self, index: int) -> None:
        if self.result is None or not 0 <= index < len(self.result.units):
            return
        unit, fs = self.result.units[index], self.result.fs
        intervals_s = np.diff(unit.spikes) / fs
        firing = intervals_s < LONGEST_INTERVAL_S
        self.rates.clear()
        dots = {
            "pen": None,
            "symbol": "o",
            "symbolSize": 3,
            "symbolPen": None,
            "symbolBrush": unit_colour(unit.id),
        }
        self.rates.plot(unit.spikes[1:][firing] / fs, 1 / intervals_s[firing], **dots)
        self.potential.show_unit(unit, self.result.grids[unit.grid_index].grid, fs)

    def _decompose(self) -> None:
        if self.recording:
            out = next_result_folder(results_home(self.recording.path))
            self._controller.decompose(self.recording.path, out, read_options=dict(self.recording.read_options))

    def _cancel(self) -> None:
        if job := self._controller.full_job:
            self._controller.worker.cancel(job)

    def _choose_folder(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self, "Open a session or a result"):
            self.open_path(Path(chosen))

    def _choose_file(self) -> None:
        if chosen := QFileDialog.getOpenFileName(self, "Open a recording")[0]:
            self.open_path(Path(chosen))
