"""What a person set by hand in place of the analysis' automatic choices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from drivers.recording import Span

Choice = Literal["force_onsets", "emg_onsets", "spans", "masks", "cv_channels", "global_cv_channels"]


@dataclass(frozen=True)
class Corrections:
    """Whatever has no entry stays automatic. Samples and channels are the recording's, from 0."""

    force_onsets: Mapping[int, int] = field(default_factory=dict)  # by contraction
    emg_onsets: Mapping[int, int] = field(default_factory=dict)
    spans: Mapping[int, Span] = field(default_factory=dict)
    masks: Mapping[int, bool] = field(default_factory=dict)  # by channel: True leaves it out, False keeps it
    cv_channels: Mapping[int, tuple[int, ...]] = field(default_factory=dict)  # by unit, in order along the fibres
    global_cv_channels: Mapping[int, tuple[int, ...]] = field(default_factory=dict)  # by grid

    def changed(self, choice: Choice, key: int, value: Any) -> "Corrections":
        """A value of None gives the choice back to the analysis."""
        entries = {**getattr(self, choice), key: value}
        kept: dict[str, Any] = {choice: {k: entries[k] for k in sorted(entries) if entries[k] is not None}}
        return replace(self, **kept)
