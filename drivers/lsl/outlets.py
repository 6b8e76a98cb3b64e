"""Publishes a session over Lab Streaming Layer, for other programs to record or react to."""

import json
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from drivers.device import StreamInfo
from drivers.force.clock import ArrivalClock
from drivers.lsl.library import load_lsl, lsl_clock_lead_s

BUFFER_S = 10
SLEW = 0.001
SLEWED_UP_TO_S = 0.02


def make_outlet(
    name: str, kind: str, channels: Sequence[tuple[str, str]], fs: float, values: str, source: str = ""
) -> Any:
    """`channels` are label and unit. A rate of 0 is irregular."""
    lsl = load_lsl()
    description = lsl.StreamInfo(name, kind, len(channels), fs, values, f"{name} {source or secrets.token_hex(4)}")
    listed = description.desc().append_child("channels")
    for label, unit in channels:
        listed.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
    return lsl.StreamOutlet(description, max_buffered=BUFFER_S)


class Outlets:
    """Five streams, all stamped from the amplifier's sample clock. A lost frame is a jump in the stamps."""

    def __init__(self, info: StreamInfo, name: str = "Myoloop") -> None:
        self._fs, self._clock = info.fs, ArrivalClock()
        self._zero_s: float | None = None  # the stamp of sample 0, as now reckoned
        source = secrets.token_hex(4)
        layouts: dict[str, tuple[list[tuple[str, str]], float, str]] = {
            "EMG": ([(f"EMG {n + 1}", "microvolts") for n in range(info.emg_channels)], info.fs, "float32"),
            "Force": ([("force signal", info.force_unit), ("force", "%MVC")], info.fs, "float32"),
            "Target": ([("target", "%MVC")], info.fs, "float32"),
            "Markers": ([("event", "JSON")], 0.0, "string"),
            "Spikes": ([("unit", "id")], 0.0, "int32"),
        }
        self._outlets = {kind: make_outlet(f"{name} {kind}", kind, *layout, source) for kind, layout in layouts.items()}

    def push_signals(
        self, first_sample: int, arrived_s: float, emg_uv: np.ndarray, force: np.ndarray, target_pct: np.ndarray
    ) -> None:
        """`force` is samples x (the signal in its own unit, % MVC or NaN)."""
        last = first_sample + len(emg_uv) - 1
        self._follow_clock(last / self._fs, arrived_s, len(emg_uv) / self._fs)
        for kind, values in (("Force", force), ("Target", target_pct), ("EMG", emg_uv)):
            if self._outlets[kind].have_consumers():
                self._outlets[kind].push_chunk(values, self._stamp(last))

    def push_spikes(self, units: np.ndarray, samples: np.ndarray) -> None:
        for unit, sample in zip(units.tolist(), samples.tolist(), strict=True):
            self._outlets["Spikes"].push_sample([unit], self._stamp(sample))

    def push_marker(self, sample: int, event: Mapping[str, Any]) -> None:
        self._outlets["Markers"].push_sample([json.dumps(event, ensure_ascii=False)], self._stamp(sample))

    def close(self) -> None:
        self._outlets.clear()

    def _follow_clock(self, device_s: float, arrived_s: float, block_s: float) -> None:
        """Gently, since a receiver may take a jump for lost samples."""
        self._clock.observe(device_s, arrived_s)
        zero_s = self._clock.to_computer(device_s) - device_s + lsl_clock_lead_s()
        if self._zero_s is None or abs(zero_s - self._zero_s) > SLEWED_UP_TO_S:
            self._zero_s = zero_s
        self._zero_s += min(max(zero_s - self._zero_s, -SLEW * block_s), SLEW * block_s)

    def _stamp(self, sample: int) -> float:
        return 0.0 if self._zero_s is None else self._zero_s + sample / self._fs  # to LSL, 0 is now
