"""The short form of `python -m benchmarks.soak`. Its limits on time are left to the benchmark."""

from benchmarks.soak.endurance import run_endurance
from benchmarks.soak.kills import run_kills


def test_a_killed_session_equals_what_was_sent(tmp_path):
    kills = run_kills(tmp_path, count=2, longest_s=3.0)
    assert [kill.is_exact for kill in kills] == [True, True]
    assert all(kill.samples for kill in kills)


def test_all_408_channels_are_kept(tmp_path):
    run = run_endurance(tmp_path, seconds=2, fs=10240)
    assert (run.columns, run.samples, run.missing_samples, run.wrong_samples, run.intact) == (408, 20480, 0, 0, True)
