from types import SimpleNamespace

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from app.window.review.files.export_dialog import ExportDialog
from app.window.review.files.opening import FileQuestions, open_asking
from app.window.review.opened import Opened
from app.window.study.tab import StudyTab
from offline.formats.opening import open_recording
from offline.worker.client import Worker
from tests.offline.formats import samples


def test_a_file_that_says_everything_opens_without_a_question(qtbot, tmp_path):
    assert open_asking(None, samples.otb_plus(tmp_path / "a.otb+")).fs == samples.FS


def test_the_window_asks_for_what_a_file_leaves_out(qtbot, tmp_path):
    np.savetxt(path := tmp_path / "plain.csv", samples.EMG_UV, delimiter=",")
    seen = {}

    def answer():
        if isinstance(dialog := QApplication.activeModalWidget(), FileQuestions):
            timer.stop()
            dialog.open_button.click()
            seen.update(stayed=dialog.isVisible(), curves=len(dialog.emg_plot.listDataItems()))
            dialog.rate.setText("2222,5")
            dialog.unit.setCurrentText("mV")
            dialog.grid.setCurrentText("GR10MM0808@180")
            dialog.open_button.click()
            dialog.hide()

    timer = QTimer(interval=20, timeout=answer)
    timer.start()
    recording = open_asking(None, path)
    assert seen == {"stayed": True, "curves": 6}
    assert recording.read_options == {"fs": 2222.5, "unit": "mV", "grid": "GR10MM0808@180"}
    np.testing.assert_allclose(recording.emg(), samples.EMG_UV * 1e3, rtol=1e-6)


def test_the_export_dialog_writes_through_the_worker(qtbot, tmp_path):
    path, worker = samples.otb_plus(tmp_path / "a.otb+"), Worker()
    dialog = ExportDialog(None, worker, Opened(path, open_recording(path), None, None, tmp_path, tmp_path, ""))
    qtbot.addWidget(dialog)
    dialog.format.setCurrentText("CSV")
    dialog.stop.setText("0,25")
    dialog.export_button.click()
    qtbot.waitUntil(dialog.export_button.isEnabled, timeout=120_000)
    worker.close()
    assert open_recording(tmp_path / "exports" / "csv-1").samples == 512
    assert dialog.place.text().endswith("csv-2")


def test_the_study_tab_lists_processes_and_opens(qtbot, tmp_path):
    (tmp_path / "S1").mkdir()
    (tmp_path / "S1" / "pre.npz").write_bytes(b"PK\x03\x04 cut")
    tab = StudyTab(SimpleNamespace(recording=False))
    qtbot.addWidget(tab)
    tab.open_study(tmp_path)
    assert [tab.table.item(0, column).text() for column in (0, 2, 5)] == ["S1", "pre", "not processed"]
    tab.process_button.click()
    qtbot.waitUntil(lambda: tab.refresh() or tab.job is None, timeout=240_000)
    assert "damaged or cut short" in tab.table.item(0, 5).text()
    assert tab.report_button.isEnabled()
    with qtbot.waitSignal(tab.open_wanted) as wanted:
        tab.table.activated.emit(tab.table.model().index(0, 0))
    assert wanted.args == [tmp_path / "S1" / "pre.npz"]
