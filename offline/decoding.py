"""Feeding a stored recording to the live decoder."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.errors import MyoloopError
from drivers.recording import Recording, runs
from offline.progress import Progress, silent
from offline.tables import write_table
from realtime.decoding.decoder import Decoder
from realtime.decoding.filter_bank import FilterBank


@dataclass(frozen=True, eq=False)
class Decoded:
    """One entry per spike. `emitted` is how many samples had been fed when it was reported."""

    unit: np.ndarray
    sample: np.ndarray
    emitted: np.ndarray

    @property
    def trains(self) -> dict[int, np.ndarray]:
        return {int(unit): self.sample[self.unit == unit] for unit in np.unique(self.unit)}

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        rows = np.column_stack([self.unit, self.sample, self.emitted]).tolist()
        write_table(folder / "spikes.tsv", ("unit", "sample", "emitted"), rows)


def decode(recording: Recording, filters: FilterBank, block: int = 16, progress: Progress = silent) -> Decoded:
    if block < 1:
        raise MyoloopError(f"A block of {block} samples is not possible. Give 1 or more.")
    filters.require_fit(recording.fs, recording.grids)
    decoder, rows = Decoder(filters), [np.empty((0, 3), np.int64)]
    for first, after in runs(recording.valid()):
        for count, start in enumerate(range(first, after, block)):
            stop = min(start + block, after)
            spikes = decoder.feed(start, recording.emg(start, stop))
            if len(spikes.unit):
                rows.append(np.column_stack([spikes.unit, spikes.sample, np.full(len(spikes.unit), stop)]))
            if count % 256 == 0:
                progress(stop / recording.samples, "Decoding")
    return Decoded(*np.concatenate(rows).T)
