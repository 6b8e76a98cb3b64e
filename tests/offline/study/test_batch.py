import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest

from benchmarks.cases import simulate, trapezoid
from offline.decomposition.settings import DecompositionSettings
from offline.editing import load_edited, open_editor
from offline.study.batch import stamps, steps
from offline.study.batch.pipeline import batch
from offline.study.batch.store import study_states
from offline.study.listing import list_study
from realtime.text.tables import read_table

QUICK = DecompositionSettings(preset="quick")


def make_study(folder):
    """One subject twice, and one whose only file is corrupt. The batch's first worker is killed at work."""
    (subject := folder / "A&B").mkdir(parents=True)
    for visit, name in enumerate(("pre", "post")):
        case = simulate([trapezoid(15, hold_s=5, ramp_s=0.5)], 11, grids=["HD10MM0804"], visit=visit, fat_mm=3.0)
        case.save(subject / f"{name}.npz")
    (folder / "S2").mkdir()
    (folder / "S2" / "pre.npz").write_bytes((subject / "pre.npz").read_bytes()[:5000])
    (folder / "notes.csv").write_text("who,what\nS1,left early\n")
    before, killed = set(psutil.Process().children()), []

    def kill_once(share, message):
        if share > 0 and not killed:
            killed.extend(set(psutil.Process().children()) - before)
            killed[0].kill()

    batch(folder, folder / "out", QUICK, workers=1, progress=kill_once)
    assert killed


@pytest.fixture
def study(made_once, tmp_path):
    return shutil.copytree(made_once("study", make_study), tmp_path / "étude 1")


def test_a_batch_survives_a_killed_worker_and_a_corrupt_file(study, myoloop):
    code, out, error = myoloop("batch", study, "--out", study / "out", "--preset", "quick", "--workers", 1)
    assert code == 1
    assert "1 of 4 recordings failed, first S2/pre.npz" in error
    assert "S2/pre.npz: failed" in out
    assert "notes.csv: skipped" in out
    assert "change in conduction velocity is n/a" in out
    units = read_table(study / "out" / "units.tsv")
    identities = units.texts("identity")
    assert set(units.texts("time_point")) == {"pre", "post"}
    assert len(identities) - len(set(identities)) >= 2
    assert "A&B" not in (study / "out" / "report.html").read_text(encoding="utf-8")
    assert [state.words.split(":")[0] for state in study_states(list_study(study), study / "out")] == [
        *["tracked and analysed"] * 2,
        *("skipped", "failed"),
    ]


def test_a_rerun_does_only_what_changed_and_keeps_edits(study, monkeypatch):
    class InProcess:
        def __init__(self, workers):
            history.append([])

        def close(self):
            pass

        def run(self, jobs, what, progress):
            answers = [steps.run_step(**job) for job in jobs]
            history[-1] += (job["step"] for job, a in zip(jobs, answers, strict=True) if a.get("was_current") is False)
            return answers

    def rerun(settings=QUICK):
        return batch(study, study / "out", settings)

    history = []
    monkeypatch.setattr("offline.study.batch.pipeline.LocalRunner", InProcess)
    first = rerun().outcomes[0]
    first.entry.path.touch()
    assert rerun().steps_done == 0
    (first.analysis / stamps.FILE_NAME).unlink()  # as a kill leaves it
    rerun()
    editor = open_editor(first.result)
    editor.delete_unit(deleted := next(iter(editor.state.units)))
    assert study_states(list_study(study), study / "out")[0].is_due
    rerun(QUICK.model_copy(update={"seed": 1}))
    assert history == [[], [], ["analyse"], ["decompose", "track", "analyse", "analyse"]]
    assert deleted not in load_edited(first.result).trains


def test_reviewed_work_is_set_aside_when_its_inputs_change(tmp_path):
    def build():
        (tmp_path / "result").mkdir()
        return {}

    stamps.ensure(tmp_path / "result", [1], build)
    (tmp_path / "result" / "edits.jsonl").write_text("work")
    assert "result-reviewed-1" in stamps.ensure(tmp_path / "result", [2], build)["notices"][0]
    assert (tmp_path / "result-reviewed-1" / "edits.jsonl").read_text() == "work"


def test_a_cluster_gives_the_same_results(study, tmp_path, myoloop):
    contact = tmp_path / "scheduler.json"
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        contact,
    ]
    worker = ["dask_worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    with ExitStack() as stack:
        for module, *arguments in (["dask_scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *shared]
            stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
        while not (contact.exists() and contact.read_text().endswith("}")):
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        assert myoloop("batch", study, "--out", tmp_path / "far", "--preset", "quick", "--scheduler", address)[0] == 1
    tables = [path.relative_to(study / "out") for path in (study / "out").rglob("*s.tsv") if path.stem != "recordings"]
    assert len(tables) > 10
    for table in tables:
        assert (tmp_path / "far" / table).read_bytes() == (study / "out" / table).read_bytes(), table


def test_bad_places_are_refused(study, tmp_path, refused):
    (tmp_path / "empty").mkdir()
    assert "holds no recording" in refused("batch", tmp_path / "empty", "--out", tmp_path / "out")
    assert "never overwritten" in refused("batch", study, "--out", study / "S2")
