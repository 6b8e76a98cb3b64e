"""What the user says about a file that does not say it itself."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.errors import MyoloopError
from drivers.grids import DEFAULT_GRID, Placement, in_sequence, load_grid, unknown_grid

MOST_CHANNELS = 2048


@dataclass(frozen=True)
class ReadOptions:
    grid: str | None = None
    fs: float | None = None


def resolve_fs(path: Path, stored: float | None, options: ReadOptions) -> float:
    fs = stored if options.fs is None else options.fs
    if fs is None:
        raise MyoloopError(f"{path} does not give its sampling rate. State it with --fs HZ.")
    if not (np.isfinite(fs) and 100 <= fs <= 1e6):
        raise MyoloopError(f"{fs:g} Hz is not a usable sampling rate for {path}. State the right one with --fs HZ.")
    return float(fs)


def resolve_grids(
    path: Path, channels: int, stored_code: str | None, options: ReadOptions
) -> tuple[tuple[Placement, ...], tuple[str, ...]]:
    """The grids that cover the channels, and a notice if they were assumed."""
    code = options.grid or stored_code
    if code is None and channels == 64:
        notice = f"{path.name} names no grid, so {DEFAULT_GRID} is assumed. Give --grid CODE if it was another."
        return (Placement(grid=load_grid(DEFAULT_GRID)),), (notice,)
    if code is None:
        notice = f"{path.name} names no grid, so nothing spatial can be measured. Give --grid CODE."
        return (Placement(grid=unknown_grid(channels)),), (notice,)
    grid = load_grid(code)
    if channels % grid.size:
        raise MyoloopError(
            f"{path} has {channels} EMG channels, but the grid {grid.code} has {grid.size}. "
            "Name the right one with --grid."
        )
    return in_sequence([Placement(grid=grid)] * (channels // grid.size)), ()
