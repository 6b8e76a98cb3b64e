"""Add this release's stored session, result and edit log: python -m tests.stored.make

Run it once, for a release that changes a stored format. The folders of earlier releases are never changed.
"""

import json
import shutil
from pathlib import Path

import numpy as np

import myoloop
from offline.editing import open_editor
from realtime.storage import LOCK_FILE

FOLDER = Path(__file__).with_name(f"release-{myoloop.__version__}")
STEPS = [{"kind": "trapezoid", "level_pct": 20, "up_s": 0.5, "hold_s": 5, "down_s": 0.5, "retries": 0}]


def main() -> None:
    session = FOLDER / "session"
    device = myoloop.DeviceSettings(
        fs=1024,
        grids=(myoloop.Placement(grid=myoloop.load_grid("SA16_5")),),
        seed=3,
        speed=0,
        options={"units": 20, "lost_frames": [[700, 33]]},
    )
    protocol = myoloop.Protocol.model_validate({"name": "tiny", "steps": STEPS, "mvc": {"value": 300, "unit": "N"}})
    result_folder = myoloop.run_session(protocol, session, device, subject="S00").result
    shutil.rmtree(session / "truth")
    (session / LOCK_FILE).unlink(missing_ok=True)
    header = json.loads((result_folder / "result.json").read_bytes())
    header["recording"] = "/on/another/computer/session"
    (result_folder / "result.json").write_text(json.dumps(header, indent=1) + "\n", encoding="utf-8")

    recording, result = myoloop.open_recording(session), myoloop.load_result(result_folder)
    editor, (first, second, *_) = open_editor(result_folder), result.units
    editor.delete_spikes(first.id, first.spikes[:2].tolist())
    editor.recompute(second.id)
    editor.delete_unit(second.id)
    editor.undo()
    trial, force = recording.trials[0], recording.force_pct_mvc
    expected = {
        "samples": recording.samples,
        "emg_rms_uv": float(np.sqrt(np.mean(recording.emg()[recording.valid()].astype(float) ** 2))),
        "mean_force_pct_mvc": float(np.nanmean(force)),
        "trial": [trial.kind, trial.start, trial.stop, trial.status],
        "found": {unit.id: unit.spikes.tolist() for unit in result.units},
        "edited": {unit.id: editor.unit(unit.id).spikes.tolist() for unit in result.units},
        "live_units": result.filters.unit_ids.tolist(),
    }
    (FOLDER / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
