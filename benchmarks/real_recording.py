"""Time `myoloop decompose` on an OTBioLab+ export: python -m benchmarks.real_recording FILE.mat"""

import sys
import tempfile
from pathlib import Path

from benchmarks.peers import measure
from benchmarks.scoring import regular_units, right_units
from offline.formats.opening import open_recording
from offline.result import load_result

if __name__ == "__main__":
    recording = open_recording(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        cost = measure([sys.executable, "-m", "app", "decompose", sys.argv[1], "--out", Path(folder, "result")])
        found = load_result(Path(folder, "result")).trains
    print(f"{len(found)} units, {regular_units(found, recording.fs)} regular")
    print(f"{right_units(recording.units, found, recording.fs)} of the vendor's {len(recording.units)}")
    print(f"{cost.wall_s * recording.fs / recording.samples:.2f} times the recording's length, {cost.peak_mb:.0f} MB")
