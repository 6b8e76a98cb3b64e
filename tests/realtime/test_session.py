import numpy as np
import pytest

from drivers.device import DeviceSettings, StreamInfo
from drivers.errors import MyoloopError
from realtime.session.header import SessionHeader
from realtime.session.reader import read_session
from realtime.session.writer import SessionWriter

STREAM = StreamInfo(
    device="test",
    fs=1000,
    columns=65,
    dtype="<i2",
    emg_channels=64,
    uv_per_count=0.5,
    grids=DeviceSettings().grids,
    force_column=64,
)
COUNTS = np.arange(650, dtype="<i2").reshape(10, 65)


@pytest.fixture
def session(tmp_path):
    writer = SessionWriter(tmp_path / "s", SessionHeader(stream=STREAM, device=DeviceSettings()))
    writer.append(COUNTS)
    writer.log({"kind": "gap", "sample": 10, "lost": 5})
    writer.append_gap(5)
    writer.append(COUNTS)
    writer.finish()
    writer.wait()
    return tmp_path / "s"


def test_a_gap_keeps_its_place(session):
    recording = read_session(session)
    assert (recording.samples, recording.gaps) == (25, ((10, 15),))
    assert np.array_equal(recording.emg(15), COUNTS[:, :64] * 0.5)
    assert np.isnan(recording.force).nonzero()[0].tolist() == [10, 11, 12, 13, 14]


def test_a_torn_frame_and_log_line_are_left_out(session):
    for name, torn in (("signals.bin", b"\1\2\3"), ("events.jsonl", b'{"kind": "ga')):
        with (session / name).open("ab") as file:
            file.write(torn)
    recording = read_session(session)
    assert (recording.samples, recording.lost_samples) == (25, 5)
    assert "not closed" in recording.notices[0]


def test_a_newer_format_is_refused(session):
    header = session / "session.json"
    header.write_text(header.read_text().replace('"version": 1', '"version": 99'))
    with pytest.raises(MyoloopError, match="Upgrade"):
        read_session(session)
