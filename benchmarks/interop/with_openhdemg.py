"""Runs in openhdemg's environment: with_openhdemg.py OURS.json VENDOR.mat FOLDER"""

import sys
from pathlib import Path

import numpy as np
import openhdemg.library as emg


def dump(emgfile, path):
    trains = {f"unit{index}": train for index, train in enumerate(emgfile["MUPULSES"])}
    np.savez(path, emg=emgfile["RAW_SIGNAL"].to_numpy(), force=emgfile["REF_SIGNAL"].to_numpy()[:, 0], **trains)


if __name__ == "__main__":
    ours, vendor, folder = map(Path, sys.argv[1:])
    loaded = emg.emg_from_json(ours)
    dump(loaded, folder / "ours-as-read.npz")
    # Their analyses must run on it too, not only their loader.
    emg.compute_thresholds(loaded, mvc=100)
    emg.sort_rawemg(loaded, code="GR08MM1305", orientation=180)
    scores = [emg.compute_sil(loaded["IPTS"][unit], train) for unit, train in enumerate(loaded["MUPULSES"])]
    print(f"  its SIL on our pulse trains: {np.min(scores):.2f} to {np.max(scores):.2f}")
    theirs = emg.emg_from_otb(str(vendor))
    dump(theirs, folder / "theirs-as-held.npz")
    emg.save_json_emgfile(theirs, folder / "theirs.json", compresslevel=1)
    if hasattr(emg, "save_openhdemg_module"):
        emg.save_openhdemg_module(theirs, folder, "theirs-plain", add_checksum=True)
        emg.save_openhdemg_module(theirs, folder, "theirs-packed", compresslevel=1)
