"""The stretches of one grid's EMG that are decomposed, filtered and laid end to end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.errors import MyoloopError
from drivers.grids import Placement
from drivers.recording import Recording, Span, runs
from realtime.filters import CausalFilter, band_pass_sections

MARGIN_S = 0.060  # of silence around each stretch, so no window reaches from one into the next


@dataclass(frozen=True, eq=False)
class Signal:
    data: np.ndarray  # rows x channels, float32, µV
    fs: float
    clock: np.ndarray  # each row's sample in the recording, -1 in a margin

    def rows_of(self, samples: np.ndarray) -> np.ndarray:
        """The rows that hold these recording samples; samples outside the stretches are dropped."""
        return np.flatnonzero(np.isin(self.clock, samples))

    def samples_of(self, rows: np.ndarray) -> np.ndarray:
        samples = self.clock[rows[(rows >= 0) & (rows < len(self.clock))]]
        return samples[samples >= 0]


def without_gaps(recording: Recording, spans: Sequence[Span]) -> list[Span]:
    return [(start + a, start + b) for start, stop in spans for a, b in runs(recording.valid(start, stop))]


def prepare_signal(recording: Recording, placement: Placement, spans: Sequence[Span]) -> Signal:
    """Uses the live decoder's causal filter, so what is learnt here holds there."""
    stretches = without_gaps(recording, spans)
    margin = round(MARGIN_S * recording.fs)
    rows = margin + sum(stop - start + margin for start, stop in stretches)
    data, clock = np.zeros((rows, placement.grid.size), np.float32), np.full(rows, -1)
    row = margin
    for start, stop in stretches:
        emg = recording.emg(start, stop)[:, placement.channels]
        if not np.isfinite(emg).all():
            seconds = (start + np.argmin(np.isfinite(emg).all(axis=1))) / recording.fs
            raise MyoloopError(
                f"{recording.path} has non-finite samples (NaN or infinity), first at {seconds:.3f} s. "
                "Export it again, or avoid them with --start and --stop."
            )
        data[row : row + len(emg)] = CausalFilter(band_pass_sections(recording.fs))(emg)
        clock[row : row + len(emg)] = np.arange(start, stop)
        row += len(emg) + margin
    data[
        :,
        [
            c - placement.first_channel
            for c in recording.masked_channels
            if c in range(placement.channels.start, placement.channels.stop)
        ],
    ] = 0
    return Signal(data, recording.fs, clock)
