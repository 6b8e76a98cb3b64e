import shutil
from dataclasses import replace

import pytest
from PySide6.QtGui import QKeySequence

from benchmarks.editor_suggestions import true_result
from offline.result import save_result


@pytest.fixture(scope="session")
def truth(short_case):
    return true_result(short_case, 5)


@pytest.fixture
def stored(truth, short_file, tmp_path):
    """Saves the true units, with the given trains in place of theirs, beside a copy of their recording."""

    def save(trains=(), **fields):
        recording, trains = shutil.copy(short_file, tmp_path / "trial.npz"), dict(trains)
        units = tuple(replace(unit, spikes=trains.get(unit.id, unit.spikes)) for unit in truth.units)
        save_result(replace(truth, **{"recording_path": recording, "units": units, **fields}), tmp_path / "result")
        return tmp_path / "result"

    return save


@pytest.fixture
def window(open_window, qtbot):
    window = open_window()
    window.resize(1366, 730)
    window.steps.setCurrentWidget(window.review)
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow, timeout=60_000)
    return window


@pytest.fixture
def review(window):
    return window.review


@pytest.fixture
def settle(review, until, qapp):
    def wait():
        qapp.processEvents()
        until(
            lambda: (
                not review.opening
                and (review.editor.session.idle or not review.editor.isVisible())
                and review.signals.idle
            )
        )
        review.refresh()
        qapp.processEvents()

    return wait


@pytest.fixture
def show(review, settle):
    def open_(path):
        review.open_path(path)
        settle()

    return open_


@pytest.fixture
def press(window, qtbot, settle):
    def keys(*names):
        for name in names:
            qtbot.keySequence(window, QKeySequence(name))
            settle()

    return keys
