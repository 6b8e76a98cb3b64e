"""A study's recordings with the state of each, and the button that processes them all."""

from pathlib import Path

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QProgressBar, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from drivers.errors import MyoloopError
from offline.study.batch.store import REPORT, State, default_out, study_states
from offline.study.listing import list_study
from offline.worker.client import Job, Worker

from ...controller import SessionController
from ..controls import button, label, plain_tip, restyle, row, say

JOB = "offline.study.batch.pipeline:batch_job"
COLUMNS = ("Subject", "Group", "Time point", "Recording", "Units", "State")
INTRODUCTION = (
    "A study is a folder with a folder for each subject, which holds their sessions or files. An optional study.csv "
    "gives each subject's group and each session's time point."
)


class StudyTab(QWidget):
    open_wanted = Signal(Path)

    def __init__(self, controller: SessionController) -> None:
        super().__init__()
        self._controller = controller
        self._worker = Worker()  # its own, so a long batch holds up no other job
        self.folder: Path | None = None
        self.out: Path | None = None
        self.job: Job | None = None
        self._states: list[State] = []
        self.title, self.message = label("No study is open", "heading"), label(INTRODUCTION, "hint", wrap=True)
        self.open_button = button("Open a study…", self._choose_study, primary=True)
        self.out_button = button("Results folder…", self._choose_out)
        self.process_button = button("Process all", self._process_or_stop)
        self.report_button = button("Open the study report", self._open_report)
        self.bar = QProgressBar()
        self.table = QTableWidget(0, len(COLUMNS))
        self.table.setHorizontalHeaderLabels(COLUMNS)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.verticalHeader().hide()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.activated.connect(lambda index: self.open_wanted.emit(self._states[index.row()].opens))
        layout = QVBoxLayout(self)
        layout.addLayout(
            row(self.title, None, self.open_button, self.out_button, self.process_button, self.report_button)
        )
        layout.addWidget(self.table, 1)
        layout.addWidget(self.bar)
        layout.addWidget(self.message)
        self._show_buttons()

    def show_opened(self, opened: object) -> None:
        if self.folder and not self.job:
            self.open_study(self.folder, self.out)

    def open_study(self, folder: Path, out: Path | None = None) -> None:
        try:
            study = list_study(folder)
            out = out or default_out(study.folder)
            self._states = study_states(study, out)
        except (MyoloopError, OSError) as error:
            say(self.message, str(error), "warning")
            return
        self.folder, self.out = study.folder, out
        subjects = len({entry.subject for entry in study.entries})
        self.title.setText(f"{study.folder.name}: {subjects} subjects, {len(study.entries)} recordings")
        self.table.setRowCount(len(self._states))
        for index, state in enumerate(self._states):
            entry, units = state.entry, "" if state.units is None else str(state.units)
            for column, text in enumerate(
                (entry.subject, entry.group, entry.time_point, entry.name, units, state.words)
            ):
                item = QTableWidgetItem(text)
                item.setToolTip(plain_tip(text))
                self.table.setItem(index, column, item)
        for column in range(len(COLUMNS) - 1):
            self.table.resizeColumnToContents(column)
        say(self.message, " ".join([f"Double-click a recording to edit it. Results go to {out}.", *study.notices]))
        self._show_buttons()

    def refresh(self) -> None:
        if not (self.job and self.folder):
            return
        job = self.job
        self.bar.setValue(round(100 * job.share))
        say(self.message, job.message)
        if job.state != "running":
            self.job = None
            self._worker.close()
            self.open_study(self.folder, self.out)
            if job.state != "done":
                say(self.message, job.message, "warning" if job.state == "failed" else "hint")
            elif job.value["failures"]:
                say(self.message, f"{job.value['failures']} recordings failed; the list says why.", "warning")
            else:
                say(self.message, " ".join(job.value["findings"][:3]))

    def shut_down(self) -> None:
        self._worker.close()

    def _show_buttons(self) -> None:
        has_report = self.out is not None and (self.out / REPORT).exists()
        is_current = has_report and not any(state.is_due for state in self._states)
        self.bar.setVisible(self.job is not None)
        self.process_button.setText("Stop" if self.job else "Process all")
        self.process_button.setEnabled(self.folder is not None)
        self.open_button.setEnabled(not self.job)
        self.out_button.setEnabled(self.folder is not None and not self.job)
        self.report_button.setEnabled(has_report)
        self.report_button.setToolTip("" if has_report else "Process the study first.")
        next_step = self.open_button if not self.folder else self.report_button if is_current else self.process_button
        for each in (self.open_button, self.process_button, self.report_button):
            restyle(each, "primary", each is next_step and not self.job)

    def _choose_study(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The study's folder"):
            self.open_study(Path(folder))

    def _choose_out(self) -> None:
        if self.folder and (out := QFileDialog.getExistingDirectory(self, "An empty folder, or an earlier batch's")):
            self.open_study(self.folder, Path(out))

    def _process_or_stop(self) -> None:
        if self.job:
            self._worker.cancel(self.job)
        elif self._controller.recording:
            say(
                self.message,
                "A session is being recorded, and needs the computer. Process the study afterwards.",
                "warning",
            )
        else:
            self.job = self._worker.submit(JOB, folder=str(self.folder), out=str(self.out))
            self._show_buttons()

    def _open_report(self) -> None:
        if self.out:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self.out / REPORT))
