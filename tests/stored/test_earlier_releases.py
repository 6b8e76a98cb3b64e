"""Whatever a release has stored, every later one must open, and read the same."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import myoloop
from offline.editing import load_edited
from realtime.protocol.files import Protocol
from realtime.session.header import read_header
from realtime.session.verifying import verify_session

RELEASES = sorted(Path(__file__).parent.glob("release-*"))


def trains(result):
    return {str(unit.id): unit.spikes.tolist() for unit in result.units}


def test_a_release_is_stored():
    assert RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_its_session_result_and_edits_open(release, tmp_path):
    expected = json.loads((release / "expected.json").read_bytes())
    session = shutil.copytree(release / "session", tmp_path / "moved")
    recording = myoloop.open_recording(session)
    (trial,) = recording.trials
    assert (recording.samples, recording.gaps, recording.subject) == (expected["samples"], ((700, 733),), "S00")
    assert [trial.kind, trial.start, trial.stop, trial.status] == expected["trial"]
    assert np.sqrt(np.mean(recording.emg()[recording.valid()] ** 2)) == pytest.approx(expected["emg_rms_uv"], rel=1e-4)
    assert np.nanmean(recording.force_pct_mvc) == pytest.approx(expected["mean_force_pct_mvc"])
    assert Protocol.model_validate(read_header(session).protocol).name == "tiny"
    assert verify_session(session).damage == ()

    folder = session / "results" / "decomposition-1"
    result = myoloop.load_result(folder)
    assert result.recording_path == session.resolve()
    assert trains(result) == expected["found"]
    assert trains(load_edited(folder)) == expected["edited"] != expected["found"]
    assert result.filters.unit_ids.tolist() == expected["live_units"] != []
