"""Opens a session folder, finished or not."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import MyoloopError
from drivers.recording import Recording, Trial
from realtime.force import ForceScale
from realtime.session.header import EVENTS_FILE, SIGNALS_FILE, read_header


def read_events(folder: Path) -> list[dict[str, Any]]:
    """The log, less a last line that a kill tore."""
    *lines, _unfinished = (folder / EVENTS_FILE).read_bytes().split(b"\n")
    try:
        return [json.loads(line) for line in lines if line.strip()]
    except ValueError:
        raise MyoloopError(f"{folder / EVENTS_FILE} is damaged. Restore it from a backup.") from None


def read_session(folder: Path) -> Recording:
    header = read_header(folder)
    stream = header.stream
    for name in (SIGNALS_FILE, EVENTS_FILE):
        if not (folder / name).is_file():
            raise MyoloopError(f"The session {folder} lacks {name}. Copy the whole folder again.")
    # Sized before the log is read: a gap is logged before its filler is written.
    samples = (folder / SIGNALS_FILE).stat().st_size // (stream.columns * np.dtype(stream.dtype).itemsize)
    shape = (samples, stream.columns)
    counts = np.memmap(folder / SIGNALS_FILE, stream.dtype, "r", shape=shape) if samples else np.empty(shape)
    events = read_events(folder)
    latest = {event["kind"]: event for event in events}
    scale = ForceScale.model_validate(latest["force_scale"]["scale"]) if "force_scale" in latest else header.force_scale
    gaps = [(e["sample"], min(e["sample"] + e["lost"], samples)) for e in events if e["kind"] == "gap"]
    notices = []
    if "recording_stopped" not in latest:
        notices.append("This session was not closed. It holds what had been written when it was cut off.")
    elif latest["recording_stopped"]["sample"] > samples:
        notices.append(f"{SIGNALS_FILE} is shorter than when it was recorded. Copy the session again.")

    def read_force() -> np.ndarray:
        return scale.force(counts[:, stream.force_column].astype(float) * stream.force_per_count)

    return Recording(
        path=folder,
        fs=stream.fs,
        counts=counts[:, : stream.emg_channels],
        grids=stream.grids,
        uv_per_count=stream.uv_per_count,
        full_scale_counts=stream.full_scale_counts,
        read_force=None if stream.force_column is None else read_force,
        force_unit=scale.unit,
        mvc=scale.mvc,
        lever_arm_m=scale.lever_arm_m,
        read_trigger=None if stream.trigger_column is None else lambda: counts[:, stream.trigger_column] != 0,
        gaps=tuple((start, stop) for start, stop in gaps if start < stop),
        trials=_trials(events, samples),
        masked_channels=tuple(latest["mask"]["channels"]) if "mask" in latest else (),
        subject=header.subject,
        protocol=(header.protocol or {}).get("name", ""),
        notices=tuple(notices),
    )


def _trials(events: list[dict[str, Any]], samples: int) -> tuple[Trial, ...]:
    trials: dict[int, Trial] = {}
    for event in events:
        if event["kind"] == "trial_started" and event["sample"] < samples:
            trials[event["trial"]] = Trial(
                index=event["trial"],
                name=event["name"],
                kind=event["task"],
                start=event["sample"],
                stop=samples,
                path=tuple((seconds, level) for seconds, level in event["path"]),
                status="interrupted",
                reason="the recording ended during it",
                practice=event["practice"],
            )
        elif event["kind"] == "trial_ended" and event["trial"] in trials and event["sample"] <= samples:
            outcome = {name: event[name] for name in ("status", "reason", "measures")}
            trials[event["trial"]] = replace(trials[event["trial"]], stop=event["sample"], **outcome)
    return tuple(trials.values())
