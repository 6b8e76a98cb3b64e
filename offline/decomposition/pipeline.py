"""From a recording to a result."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from threadpoolctl import threadpool_limits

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


# BLAS threads spin while they wait, which on a busy machine costs far more than they gain.
@threadpool_limits.wrap(limits=1)
def decompose(
    recording: Recording,
    settings: DecompositionSettings | None = None,
    spans: Sequence[Span] | None = None,
    progress: Progress = silent,
) -> Result:
    """Find the motor units in `spans`: by default a session's trials, or else the whole recording.

    Trials of one kind are learnt together. Units count from 0, by first spike.
    """
    settings = settings or DecompositionSettings()
    groups = [(list(spans), settings)] if spans else _trial_groups(recording, settings)
    spans = tuple(sorted(span for group, _ in groups for span in group))
    seconds = sum(stop - start for start, stop in without_gaps(recording, spans)) / recording.fs
    if seconds < SHORTEST_S:
        raise MyoloopError(
            f"{seconds:.2f} s of signal is too short to decompose. Give at least {SHORTEST_S:g} s; 20 s is better."
        )
    candidates = []
    searches = list(product(enumerate(recording.grids), groups))
    for number, ((index, placement), (group, group_settings)) in enumerate(searches):
        signal = prepare_signal(recording, placement, group)
        for found in search_units(signal, group_settings, part_of(progress, number, len(searches))):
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
        filters=learn_live_filters(recording, groups[0][0], units),
        excluded_channels=recording.masked_channels,
        parameters=settings.model_dump(mode="json"),
        read_options=recording.read_options,
        notices=recording.notices + (() if units else (NO_UNITS_HINT,)),
    )


def _trial_groups(
    recording: Recording, settings: DecompositionSettings
) -> list[tuple[list[Span], DecompositionSettings]]:
    """Maximal and evoked contractions are left out: too many action potentials overlap in them."""
    steady = [(t.start, t.stop) for t in recording.trials if t.kind not in ("mvc", "evoked", "ballistic")]
    pushes = [(t.start, t.stop) for t in recording.trials if t.kind == "ballistic"]
    groups = [(steady, settings), (pushes, settings.model_copy(update={"mode": "ballistic"}))]
    return [group for group in groups if group[0]] or [([(0, recording.samples)], settings)]
