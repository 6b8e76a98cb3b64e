"""What a subject can be shown in place of force. The window draws these, and the runner judges the same values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from drivers.device import StreamInfo
from realtime.engine.rings import Ring
from realtime.rms import LIVE_WINDOW_S, rms

RATE_WINDOW_S = 0.8
MOST_SPIKES_PER_S = 5000  # of all units together


class Gauges:
    """Reads the engine's rings, from either side."""

    def __init__(self, info: StreamInfo, emg: Ring, spikes: Ring) -> None:
        self._fs, self._channels = info.fs, info.grids[0].channels
        self._emg, self._spikes = emg, spikes

    def rms_uv(self) -> float:
        """The median over the first grid's channels, which a few bad ones cannot move. NaN in a gap."""
        return float(np.median(rms(self._emg.latest(round(LIVE_WINDOW_S * self._fs))[:, self._channels])))

    def spike_ages_s(self, unit_ids: Sequence[int], longest_s: float) -> list[np.ndarray]:
        unit, sample = self._spikes.latest(round(MOST_SPIKES_PER_S * longest_s)).T
        age_s = (self._emg.written - sample) / self._fs
        unit, age_s = unit[age_s < longest_s], age_s[age_s < longest_s]
        return [age_s[unit == each] for each in unit_ids]

    def rates_hz(self, unit_ids: Sequence[int]) -> list[float]:
        """Each unit's recent discharges under a Hann window of unit area, so a silent unit falls smoothly to 0."""
        return [
            float(np.sum(1 - np.cos(2 * np.pi * np.maximum(age_s, 0) / RATE_WINDOW_S)) / RATE_WINDOW_S)
            for age_s in self.spike_ages_s(unit_ids, RATE_WINDOW_S)
        ]


def feedback_units(live_units: Sequence[Mapping[str, Any]], preferred: Sequence[int] = ()) -> list[int]:
    """The units that are fit to show a subject: the experimenter's choice first, then the most trusted."""
    trusted = sorted((unit for unit in live_units if unit.get("reliable", True)), key=lambda unit: -unit["confidence"])
    ids = [unit["id"] for unit in trusted]
    return list(dict.fromkeys([*(each for each in preferred if each in ids), *ids]))
