"""Remake the manual's screenshots by running the demo: xvfb-run -a python scripts/screenshots.py [FOLDER]"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QApplication, QWidget

from app.window.main_window import MainWindow
from app.window.style import apply_style
from drivers.device import DeviceSettings

FOLDER = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "docs" / "images"


def wait(condition: Callable[[], object]) -> None:
    while not condition():
        QApplication.processEvents()
        time.sleep(0.005)


def save(widget: QWidget, name: str) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    widget.grab().save(str(FOLDER / f"{name}.png"))


def run_demo(window: MainWindow) -> None:
    controller, session = window.controller, window.session
    window.setup.subject.setText("S01")
    window.setup.connect_device()
    wait(lambda: controller.engine)
    engine = controller.engine
    assert engine

    def let_pass(seconds: float) -> None:
        until = engine.emg.written + seconds * engine.info.fs
        wait(lambda: engine.emg.written > until)

    def reach(position: int) -> None:
        wait(lambda: engine.status["protocol"] and engine.status["protocol"]["position"] >= position)

    window.setup.tare_button.click()
    let_pass(6)
    save(window, "set-up")
    window.setup.next_button.click()
    let_pass(13)
    save(window, "signals")
    window.signals.next_button.click()
    session.start_button.click()
    reach(4)
    controller.ask("pause")
    wait(lambda: engine.status["units"])
    controller.ask("resume")
    reach(7)
    let_pass(6)
    save(session.subject_window, "subject")
    let_pass(3)
    save(window, "session")
    wait(lambda: window.review.result)
    window.review.refresh()
    save(window, "review")


if __name__ == "__main__":
    application = QApplication([])
    apply_style(application)
    main_window = MainWindow(DeviceSettings(seed=2, speed=3))
    with tempfile.TemporaryDirectory() as sessions:
        main_window.setup.folder.setText(sessions)
        main_window.show()
        try:
            run_demo(main_window)
        finally:
            main_window.close()
