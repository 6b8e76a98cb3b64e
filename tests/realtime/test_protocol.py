import numpy as np
import pytest

from drivers.errors import MyoloopError
from realtime.force import ForceScale
from realtime.protocol.files import load_protocol
from realtime.protocol.runner import ProtocolRunner


def start_demo():
    events = []
    runner = ProtocolRunner(load_protocol("demo").segments(), 100, ForceScale(), lambda *e, **d: events.append((*e, d)))
    return runner, events


def test_timing_does_not_depend_on_block_size():
    logs = []
    for block in (1, 333):
        runner, events = start_demo()
        while not runner.finished:
            runner.advance(np.ones(block))
        logs.append([event[:2] for event in events])
    assert logs[0] == logs[1]
    assert logs[0][1] == ("trial_started", 200)


def test_a_paused_trial_is_kept_and_offered_again():
    runner, events = start_demo()
    runner.advance(np.ones(300))
    runner.pause()
    runner.advance(np.ones(5000))
    runner.resume()
    assert [(e[1], e[2]["status"]) for e in events if e[0] == "trial_ended"] == [(300, "interrupted")]
    assert [(e[1], e[2]["task"]) for e in events if e[0] == "trial_started"] == [(200, "mvc"), (5300, "mvc")]


@pytest.mark.parametrize(
    ("steps", "named"),
    [
        ('{kind = "rest", secs = 3}', "secs: unknown field"),
        ('{kind = "mvc"}, {kind = "trapezoid", level_pct = 120}', "level_pct"),
        ('{kind = "trapezoid", level_pct = 20}', "mvc step must come before"),
        ("{", "not valid TOML"),
    ],
)
def test_a_broken_protocol_names_the_field(tmp_path, steps, named):
    (tmp_path / "p.toml").write_text(f'name = "p"\nsteps = [{steps}]')
    with pytest.raises(MyoloopError, match=named):
        load_protocol(tmp_path / "p.toml")
