"""From a recording to a result."""

from collections.abc import Sequence
from dataclasses import replace

from drivers.errors import MyoloopError
from drivers.recording import Recording, Span
from offline.decomposition.live_filters import learn_live_filters
from offline.decomposition.search import DUPLICATE_SHARE, search_units
from offline.decomposition.settings import DecompositionSettings
from offline.decomposition.signal import prepare_signal, without_gaps
from offline.decomposition.templates import action_potential, largest_peak_offset
from offline.progress import Progress, part_of, silent
from offline.result import Result, Unit
from offline.trains import shared_share

SHORTEST_S = 2.0
NO_UNITS_HINT = "No motor unit was found. Check the contact of the electrodes, and that the muscle was active."


def decompose(
    recording: Recording,
    settings: DecompositionSettings | None = None,
    spans: Sequence[Span] | None = None,
    progress: Progress = silent,
) -> Result:
    """Find the motor units in `spans`: by default a session's trials, or else the whole recording.

    All spans are learnt together, so a unit has one number throughout. Units count from 0, by first spike.
    """
    settings = settings or DecompositionSettings()
    spans = tuple(spans or default_spans(recording))
    seconds = sum(stop - start for start, stop in without_gaps(recording, spans)) / recording.fs
    if seconds < SHORTEST_S:
        raise MyoloopError(
            f"{seconds:.2f} s of signal is too short to decompose. Give at least {SHORTEST_S:g} s; 20 s is better."
        )
    candidates = []
    for index, placement in enumerate(recording.grids):
        signal = prepare_signal(recording, placement, spans)
        for found in search_units(signal, settings, part_of(progress, index, len(recording.grids))):
            rows = found.rows + largest_peak_offset(action_potential(signal.data, found.rows, signal.fs))
            potential = action_potential(signal.data, rows, signal.fs)
            candidates.append(Unit(0, signal.samples_of(rows), potential, index, found.sil))
    kept: list[Unit] = []
    for unit in sorted(candidates, key=lambda unit: -(unit.sil or 0)):
        if all(shared_share(unit.spikes, other.spikes, recording.fs) < DUPLICATE_SHARE for other in kept):
            kept.append(unit)
    units = tuple(replace(unit, id=i) for i, unit in enumerate(sorted(kept, key=lambda unit: unit.spikes[0])))
    progress(1.0, "Learning the live filters")
    return Result(
        recording_path=recording.path,
        fs=recording.fs,
        grids=recording.grids,
        spans=spans,
        units=units,
        filters=learn_live_filters(recording, spans, units),
        excluded_channels=recording.masked_channels,
        parameters=settings.model_dump(mode="json"),
        read_options=recording.read_options,
        notices=recording.notices + (() if units else (NO_UNITS_HINT,)),
    )


def default_spans(recording: Recording) -> list[Span]:
    """Maximal and evoked contractions are left out: too many action potentials overlap in them."""
    spans = [(trial.start, trial.stop) for trial in recording.trials if trial.kind not in ("mvc", "evoked")]
    return spans or [(0, recording.samples)]
