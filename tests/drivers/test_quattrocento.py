import json
import socket
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.otb import quattrocento_protocol as wire
from drivers.otb.crc import crc8
from drivers.otb.frames import FrameParser

VECTORS = {v["id"]: v for v in json.loads(Path(__file__).with_name("quattrocento_vectors.json").read_text())}


def frames(counters, words=120):
    rows = np.zeros((len(counters), words), "<i2")
    rows[:, words - 8] = np.asarray(counters).astype("<i2")
    rows[:, 0] = np.arange(len(counters))
    return rows.tobytes()


def test_crc_check_string():
    assert crc8(b"123456789") == VECTORS["crc8_check_string"]["expected"]["crc8"]


@pytest.mark.parametrize("name", ["2048_408", "10240_120_bipolar", "2048_120", "5120_216_differential"])
def test_start_commands_match_known_answers_both_ways(name):
    vector = VECTORS[f"quattrocento_start_{name}"]
    fields = ("rate_hz", "nch_code", "high_pass_hz", "low_pass_hz", "detection")
    configuration = wire.Configuration(*(vector["settings"][field] for field in fields))
    assert configuration.command(stream=True).hex() == vector["hex"]
    assert wire.parse_command(bytes.fromhex(vector["hex"])) == configuration


def test_stop_commands():
    assert wire.Configuration().command(stream=False).hex() == VECTORS["quattrocento_stop"]["hex"]
    for name in ("stop", "stop_bit0_only", "stop_zeroed"):
        assert wire.parse_command(bytes.fromhex(VECTORS[f"quattrocento_{name}"]["hex"])) is None


def test_known_frames_scale_and_wrap_without_a_gap():
    parser = FrameParser(120, 112)
    parser.feed(frames(range(65519, 65535)))
    [(first, rows)] = parser.feed(bytes.fromhex(VECTORS["quattrocento_two_frames_counter_wrap"]["hex"]))
    assert (first, len(rows)) == (16, 2)
    assert rows[0, 32] * wire.UV_PER_COUNT == pytest.approx(999.96, abs=0.01)
    assert rows[0, 96] * wire.AUX_VOLTS_PER_COUNT == pytest.approx(1.0, abs=1e-4)


@given(st.lists(st.integers(0, 240 * 40), max_size=12))
def test_gaps_keep_their_place_however_reads_are_split(cuts):
    samples = np.r_[0:20, 27:40, 1000:1007]
    data, parser = frames([999, *(samples[1:] + 65500)]), FrameParser(120, 112)
    edges = [0, *sorted(cuts), len(data)]
    runs = [run for a, b in zip(edges, edges[1:], strict=False) for run in parser.feed(data[a:b])]  # noqa: RUF007
    assert np.concatenate([first + np.arange(len(rows)) for first, rows in runs]).tolist() == samples.tolist()
    assert np.concatenate([rows[:, 0] for _, rows in runs]).tolist() == list(range(40))


def test_a_wrong_channel_count_is_not_passed_on():
    with pytest.raises(DeviceError, match="counter"):
        FrameParser(120, 112).feed(frames(range(40), words=216))


def test_the_emulator_hangs_up_on_a_bad_checksum(emulate):
    host, port = emulate("quattrocento").split(":")
    with socket.create_connection((host, int(port)), 10) as connection:
        connection.sendall(wire.Configuration().command(stream=True)[:-1] + b"\0")
        assert connection.recv(1) == b""
