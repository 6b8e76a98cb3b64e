"""Which discharges are averaged for a unit, and on which electrodes its velocity is measured."""

import numpy as np

from drivers.grids import VELOCITY
from drivers.recording import Recording, Span
from offline.analysis.choices.model import Choices
from offline.analysis.inputs.signals import masked_on
from offline.analysis.methods.potentials import choose_unit_electrodes
from offline.analysis.settings import UnitSettings
from offline.result import Unit

MOST_TRIGGERS = 1000
ENOUGH_IN_HOLDS = 50


def spikes_in(spikes: np.ndarray, spans: list[Span]) -> np.ndarray:
    return np.concatenate([spikes[:0], *(spikes[slice(*np.searchsorted(spikes, span))] for span in spans)])


def trigger_windows(recording: Recording, choices: Choices, unit: Unit, settings: UnitSettings) -> np.ndarray:
    """Triggers x samples x all channels of unfiltered EMG, without the windows that a gap touches.

    Velocity and rate change with force, so the holds' discharges serve where there are enough of them.
    """
    voluntary = [c for c in choices.contractions if not c.is_evoked]
    contractions = [c for c in voluntary if len(spikes_in(unit.spikes, [c.span])) and c.is_graded] or voluntary
    spikes = spikes_in(unit.spikes, [c.hold for c in contractions if c.hold])
    # At the start of a push all units fire together, and would end up in each other's averages.
    if len(spikes) < (ENOUGH_IN_HOLDS if any(c.is_graded for c in contractions) else settings.least_triggers):
        spikes = spikes_in(unit.spikes, [c.span for c in contractions])
    half = round(settings.potential_ms * recording.fs / 2000)
    spikes = spikes[(spikes >= half) & (spikes + half < recording.samples)]
    for start, stop in recording.gaps:
        spikes = spikes[(spikes + half < start) | (spikes - half >= stop)]
    spikes = spikes[:: max(-(-len(spikes) // MOST_TRIGGERS), 1)]
    windows = np.empty((len(spikes), 2 * half + 1, recording.emg_channels), np.float32)
    for window, spike in zip(windows, spikes.tolist(), strict=True):
        window[:] = recording.emg(spike - half, spike + half + 1)
    windows[:, :, list(choices.masked_channels)] = 0.0
    finite = np.isfinite(windows).all(axis=(1, 2))
    return windows if finite.all() else windows[finite]


def electrodes_for(
    recording: Recording, choices: Choices, unit: Unit, potential: np.ndarray, settings: UnitSettings
) -> tuple[int, ...]:
    """`potential` is samples x all channels. A grid set aside for velocity on the unit's muscle is tried first."""
    if unit.id in choices.unit_cv_electrodes:
        return choices.unit_cv_electrodes[unit.id]
    own = recording.grids[unit.grid_index]
    for placement in (*(p for p in recording.grids if p.role == VELOCITY and p.muscle == own.muscle), own):
        electrodes = choose_unit_electrodes(
            potential[:, placement.channels],
            placement.grid,
            recording.fs,
            masked_on(placement, choices.masked_channels),
            settings.cv_channels,
            settings.cv_correlation,
            settings.cv_m_s,
        )
        if electrodes:
            return tuple(placement.first_channel + channel for channel in electrodes)
    return ()


def unit_electrodes(
    recording: Recording, choices: Choices, unit: Unit, settings: UnitSettings | None = None
) -> tuple[int, ...]:
    """The recording's channels on which the unit's conduction velocity is measured; empty if none will do."""
    settings = settings or UnitSettings()
    windows = trigger_windows(recording, choices, unit, settings)
    if len(windows) < settings.least_triggers:
        return choices.unit_cv_electrodes.get(unit.id, ())
    return electrodes_for(recording, choices, unit, windows.mean(axis=0), settings)
