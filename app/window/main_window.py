"""The experimenter's window: Set up, Signals, Session, Review."""

from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QMainWindow, QTabWidget, QVBoxLayout, QWidget

from drivers.device import DeviceSettings
from drivers.errors import MyoloopError

from ..controller import Event, SessionController
from ..places import new_session_folder
from .controls import Banner
from .review.page import ReviewPage
from .session_page import SessionPage
from .setup_page import SetupPage
from .signals_page import SignalsPage
from .status_bar import StatusBar

FRAME_MS = 16
FRAMES_PER_PAGE_REFRESH, FRAMES_PER_STATUS_REFRESH = 3, 15


class MainWindow(QMainWindow):
    def __init__(self, settings: DeviceSettings | None = None, filters: Path | None = None) -> None:
        super().__init__()
        self.setWindowTitle("Myoloop")
        self.resize(1340, 700)
        self.controller, self._filters = SessionController(), filters
        self.banner, self.steps = Banner(), QTabWidget(documentMode=True)
        self.setup = SetupPage(self.controller, settings or DeviceSettings())
        self.signals = SignalsPage(self.controller)
        self.session = SessionPage(self.controller, self._destination)
        self.review = ReviewPage(self.controller)
        self._pages = (self.setup, self.signals, self.session, self.review)
        self.steps.tabBar().setObjectName("steps")
        for page, name in zip(self._pages, ("1  Set up", "2  Signals", "3  Session", "4  Review"), strict=True):
            self.steps.addTab(page, name)
        self.steps.currentChanged.connect(self._on_step_changed)
        self.setup.signals_wanted.connect(lambda: self.steps.setCurrentWidget(self.signals))
        self.signals.session_wanted.connect(lambda: self.steps.setCurrentWidget(self.session))
        self.status = StatusBar(self.controller, lambda: Path(self.setup.folder.text()))
        self.setStatusBar(self.status)
        self.setCentralWidget(centre := QWidget())
        layout = QVBoxLayout(centre)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.banner)
        layout.addWidget(self.steps, 1)
        for page in self._pages:
            page.refresh()
        self._frame = 0
        self._timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def open_in_review(self, path: Path) -> None:
        self.review.open_path(path)
        self.steps.setCurrentWidget(self.review)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self.session.subject_window.close()
        self.controller.close()

    def _destination(self) -> tuple[str, Path]:
        subject = self.setup.subject.text().strip()
        if not subject and self.controller.settings.name not in ("sim", "replay"):
            raise MyoloopError("The session has no subject. Enter their code in Set up.")
        subject = subject or self.controller.settings.name
        return subject, new_session_folder(Path(self.setup.folder.text()).expanduser(), subject)

    def _tick(self) -> None:
        engine, subject_window = self.controller.engine, self.session.subject_window
        if engine is not None and subject_window.isVisible():
            subject_window.refresh(engine)
            subject_window.repaint()  # now, ahead of the experimenter's plots
        for event in self.controller.poll():
            try:
                self._on_event(event)
            except MyoloopError as error:
                self.banner.tell(str(error), problem=True)
        if self._frame % FRAMES_PER_PAGE_REFRESH == 0:
            self._pages[self.steps.currentIndex()].refresh()
        if self._frame % FRAMES_PER_STATUS_REFRESH == 0:
            self.status.refresh()
        self._frame += 1

    def _on_event(self, event: Event) -> None:
        for page in self._pages:
            if listen := getattr(page, "on_event", None):
                listen(event)
        match event["kind"]:
            case "problem" | "fault":
                self.banner.tell(event["message"], problem=True)
            case "notice":
                self.banner.tell(event["message"])
            case "connected":
                self.banner.hide()
                self._on_step_changed()
                if self._filters:
                    self.controller.ask("load_filters", path=str(self._filters.absolute()))
            case "filters_loaded" if not event["units"]:
                self.banner.tell("No unit is clear enough to follow live. Check the contact of the electrodes.")
            case "session_closed":
                self.session.subject_window.hide()
                self.open_in_review(Path(event["folder"]))
            case "decomposed":
                self.review.open_path(Path(event["folder"]))

    def _on_step_changed(self) -> None:
        self._pages[self.steps.currentIndex()].refresh()
        if self.controller.engine and not self.controller.recording:
            # A simulated subject moves while signals are checked, and keeps still to be tared.
            self.controller.ask("direct", fidget=self.steps.currentWidget() is self.signals)
