"""The plain array format: `emg` (channels x samples, µV), `fs`, and optionally `force` (% MVC) and `grid`."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from drivers.errors import MyoloopError
from drivers.recording import Recording
from offline.formats.options import MOST_CHANNELS, ReadOptions, resolve_fs, resolve_grids


def read_npz(path: Path, options: ReadOptions) -> Recording:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = {name: archive[name] for name in ("emg", "fs", "force", "grid") if name in archive}
        fs = float(arrays["fs"].item()) if "fs" in arrays else None
        code = str(arrays["grid"].astype(str).item()) if "grid" in arrays else None
        force = arrays["force"].astype(float).ravel() if "force" in arrays else None
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        raise MyoloopError(
            f"{path} is cut short, or holds more than plain arrays. Save it again with numpy.savez."
        ) from None
    emg = arrays.get("emg")
    if emg is None or emg.ndim != 2 or emg.dtype.kind not in "fiu" or not emg.size:
        raise MyoloopError(f"{path} has no 'emg' array of numbers. Save one, channels x samples, in µV.")
    if len(emg) > MOST_CHANNELS:
        raise MyoloopError(f"{path}: 'emg' has {len(emg)} rows, too many for channels. Save it as channels x samples.")
    if force is not None and len(force) != emg.shape[1]:
        raise MyoloopError(f"{path}: 'force' has {len(force)} samples and 'emg' {emg.shape[1]}. Make them equal.")
    grids, notices = resolve_grids(path, len(emg), code, options)
    return Recording(
        path=path,
        fs=resolve_fs(path, fs, options),
        counts=emg.T,
        grids=grids,
        read_force=None if force is None else lambda: force,
        notices=notices,
    )
