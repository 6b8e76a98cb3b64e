"""OTBioLab+'s MATLAB export."""

import re
import zlib
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from drivers.errors import MyoloopError
from drivers.grids import grid_codes
from drivers.recording import Recording
from offline.formats.options import ReadOptions, resolve_fs, resolve_grids

UV_PER_UNIT = {"uV": 1.0, "µV": 1.0, "mV": 1e3, "V": 1e6}
EMG_LABEL = re.compile(r"(?P<code>\S+) \(\d+\)\s*\[(?P<unit>uV|µV|mV|V)\]\s*$")
NOT_EMG = ("ecomposition", "acquired data", "performed path")


def read_otb_mat(path: Path, options: ReadOptions) -> Recording:
    try:
        content = loadmat(path, simplify_cells=True)
    except (MatReadError, OSError, ValueError, TypeError, IndexError, NotImplementedError, zlib.error):
        raise MyoloopError(
            f"{path} is cut short, or is not a MATLAB v5 file. Export it again from OTBioLab+."
        ) from None
    data, labels = (
        np.asarray(content.get("Data")),
        [str(label) for label in np.ravel(content.get("Description", []))],
    )
    emg = {
        column: match
        for column, label in enumerate(labels)
        if (match := EMG_LABEL.search(label)) and not any(word in label for word in NOT_EMG)
    }
    if data.ndim != 2 or data.shape[1] != len(labels) or not emg:
        raise MyoloopError(f"{path} holds no OTBioLab+ EMG channels. Export the recording from OTBioLab+ as .mat.")
    code = next(iter(emg.values()))["code"]
    grids, notices = resolve_grids(path, len(emg), code if code in grid_codes() else None, options)
    force = next((i for i, label in enumerate(labels) if "acquired data" in label and "MVC" in label), None)
    trains = [column for column, label in enumerate(labels) if "Decomposition of" in label]
    return Recording(
        path=path,
        fs=resolve_fs(path, content.get("SamplingFrequency"), options),
        counts=data[:, list(emg)],
        grids=grids,
        uv_per_count=np.array([UV_PER_UNIT[match["unit"]] for match in emg.values()], np.float32),
        read_force=None if force is None else lambda: data[:, force].astype(float),
        units={unit: np.flatnonzero(data[:, column]) for unit, column in enumerate(trains)},
        notices=notices,
    )
