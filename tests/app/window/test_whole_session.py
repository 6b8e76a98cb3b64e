import psutil
import pytest

from app.window.style import BLUE, ORANGE, SKY, unit_colour
from offline.formats.opening import open_recording

VIRIDIS_MIDDLE = "#21918c"


def step(window):
    state = window.controller.engine.status["protocol"]
    return state["position"] if state else None


def test_from_set_up_to_review(open_window, qtbot, until, click, pixels, tmp_path):
    window = open_window(speed=6, seed=1)
    setup, signals, session, review = window.setup, window.signals, window.session, window.review
    qtbot.keyClicks(setup.subject, "S01")
    click(setup.connect_button)
    click(setup.tare_button)
    until(lambda: window.controller.engine.scale.zero)
    nominal = window.controller.engine.scale
    click(setup.calibrate_button)
    until(lambda: window.controller.engine.scale != nominal)
    assert window.controller.engine.scale.newtons_per_unit == pytest.approx(250, rel=0.01)

    click(setup.next_button)
    until(lambda: pixels(signals.sweep, BLUE) > 10_000 and pixels(signals.force_plot, BLUE) > 100)
    until(lambda: pixels(signals.rms_map, VIRIDIS_MIDDLE) > 3000)

    click(signals.next_button)
    click(session.start_button)
    subject = session.subject_window
    until(lambda: subject.instruction == "Follow the line")
    assert pixels(subject, ORANGE) > 500
    assert pixels(subject, SKY) > 200
    until(lambda: step(window) >= 4)
    click(session.pause_button)  # at this speed the rest is too short for the worker
    until(lambda: len(session.raster.units) >= 5)
    click(session.pause_button)
    until(lambda: step(window) == 7 and sum(bool(session.raster.rate_hz(u["id"])) for u in session.raster.units) >= 5)
    assert pixels(session.raster, unit_colour(session.raster.units[0]["id"])) > 100

    click(review.cancel_button)
    until(lambda: window.controller.full_job is None and review.recording)
    assert review.result is None
    assert [trial.status for trial in review.recording.trials].count("accepted") == 4
    assert review.recording.path.parent == tmp_path / "sessions" / "S01"
    click(review.decompose_button)
    assert window.controller.full_job is not None


def test_replay_shows_the_real_units_live(open_window, real_file, real_result, until, click, pixels):
    window = open_window(real_result, name="replay", replay=str(real_file("otb_testfile.mat")), speed=4)
    click(window.setup.next_button)
    raster = window.signals.raster
    until(lambda: sum(bool(raster.rate_hz(unit["id"])) for unit in raster.units) >= 8)
    assert pixels(window.signals.sweep, BLUE) > 10_000
    assert pixels(window.signals.force_plot, BLUE) > 100


def test_closing_during_a_trial_keeps_the_recording_and_leaves_no_process(open_window, until, click):
    window = open_window(speed=2)
    click(window.setup.next_button)
    click(window.signals.next_button)
    click(window.session.start_button)
    until(lambda: step(window) == 1)
    controller = window.controller
    status, processes = controller.engine.status, (controller.engine.pid, controller.worker.pid)
    window.close()
    recording = open_recording(controller.session)
    assert recording.samples >= status["sample"] - status["origin"]
    assert (recording.trials[0].status, recording.notices) == ("interrupted", ())
    assert not any(map(psutil.pid_exists, processes))
