"""A session's trials, from its log."""

from dataclasses import replace
from typing import Any

from drivers.recording import Trial


def trials_from_events(events: list[dict[str, Any]], samples: int) -> tuple[Trial, ...]:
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
