"""The filters that the live decoder runs, and their file."""

import zipfile
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from drivers.errors import MyoloopError
from drivers.grids import Placement
from realtime.storage import check_version, replacing

FILE_NAME = "filters.npz"
VERSION = 1


@dataclass(frozen=True, eq=False)
class FilterBank:
    """A unit's source at sample t is `weights[unit]` times the band-passed samples t - taps + 1 to t."""

    fs: float
    grid_codes: tuple[str, ...]
    band_hz: tuple[float, float]
    unit_ids: np.ndarray
    weights: np.ndarray  # units x taps x channels, scaled so that a typical spike's source peak is 1
    thresholds: np.ndarray
    peak_offsets: np.ndarray  # from a source peak to the action potential's largest peak, in samples
    confidence: np.ndarray  # agreement with the offline train on spikes the filter did not learn from

    def require_fit(self, fs: float, grids: tuple[Placement, ...]) -> None:
        codes = tuple(placement.grid.code for placement in grids)
        channels = sum(placement.grid.size for placement in grids)
        if (fs, codes, channels) != (self.fs, self.grid_codes, self.weights.shape[2]):
            raise MyoloopError(
                f"These filters were made for {' + '.join(self.grid_codes)} at {self.fs:g} Hz, but the signal is "
                f"{' + '.join(codes)} at {fs:g} Hz. Decompose a recording from this set-up, and use its filters."
            )

    def save(self, path: Path) -> None:
        with replacing(path) as file:
            np.savez(file, version=VERSION, **{field.name: getattr(self, field.name) for field in fields(self)})


def load_filters(path: str | Path) -> FilterBank:
    """Read a result folder's filters, or a copy of that file."""
    path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise MyoloopError(f"There are no filters at {path}. Give a folder made by 'myoloop decompose'.")
    try:
        with path.open("rb") as file, np.load(file) as stored:
            check_version(path, int(stored["version"]), VERSION)
            values = {field.name: stored[field.name] for field in fields(FilterBank)}
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise MyoloopError(f"{path} is damaged, or is not a filter file. Decompose again to remake it.") from None
    values["fs"] = float(values["fs"])
    values["grid_codes"], values["band_hz"] = (tuple(values[name].tolist()) for name in ("grid_codes", "band_hz"))
    return FilterBank(**values)
