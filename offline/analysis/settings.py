"""Every parameter of the analyses. The defaults are the papers' values."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from drivers.errors import MyoloopError, first_problem
from realtime.measures import force_rise
from realtime.measures.onsets import OnsetSettings
from realtime.text.files import read_text

Task = Literal["ballistic", "ramp", "fatigue", "mwave"]


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first value must be below the second")
    return pair


Positive = Annotated[float, Field(gt=0, le=1e5)]
Share = Annotated[float, Field(gt=0, lt=1)]
Range = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
Speed = Annotated[float, Field(ge=0.5, le=50)]
Speeds = Annotated[tuple[Speed, Speed], AfterValidator(_rising)]
Count = Annotated[int, Field(ge=2, le=64)]
Counts = Annotated[tuple[Count, Count], AfterValidator(_rising)]


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class UnitSettings(Strict):
    intervals_ms: Range = (33.3, 200.0)
    longest_pause_ms: Positive = 200.0
    edge_discharges: Count = 4
    potential_ms: float = Field(default=50.0, ge=10, le=200)
    least_triggers: int = Field(default=10, ge=2)
    band_sd: Positive = 3.0
    cv_channels: Counts = (3, 8)
    cv_correlation: Share = 0.9
    cv_m_s: Speeds = (2.0, 6.0)
    cv_reweighted: bool = True
    least_sil: float = Field(default=0.9, ge=0, le=1)
    most_cov_pct: Positive = 30.0


class GlobalSettings(Strict):
    band_hz: Range = (20.0, 500.0)
    epoch_s: float = Field(default=0.5, ge=0.05, le=60)
    cv_channels: Counts = (4, 6)
    cv_correlation: Share = 0.5
    cv_m_s: Speeds = (2.0, 8.0)
    pair_apart: int = Field(default=2, ge=1, le=8)
    low_force_pct_mvc: Positive = 30.0


class BallisticSettings(Strict):
    window_ms: float = Field(default=75 / 2.048, ge=10, le=500)  # 75 samples at 2048 Hz
    overlap_ms: float = Field(default=5 / 2.048, ge=0, le=100)
    force_bin_pct: float = Field(default=10.0, ge=1, le=50)
    rfd_window_ms: float = Field(default=force_rise.RFD_WINDOW_MS, gt=0, le=200)
    times_ms: tuple[Positive, ...] = Field(default=force_rise.TIMES_MS, min_length=1)
    countermovement_share: Share = force_rise.COUNTERMOVEMENT_SHARE
    pre_tension_share: Share = force_rise.PRE_TENSION_SHARE
    longest_lag_ms: float = Field(default=400.0, ge=20, le=2000)
    model_ms: Positive = 650.0


class FatigueSettings(Strict):
    wave_ms: float = Field(default=20.0, ge=8, le=200)
    blank_ms: float = Field(default=1.0, ge=0, le=5)
    pad_s: float = Field(default=0.5, gt=0, le=10)
    slope_s: Positive = 5.0
    hermite_order: int = Field(default=4, ge=1, le=10)
    cv_m_s: Speeds = (1.0, 10.0)


class DriveSettings(Strict):
    smoothing_s: float = Field(default=2.0, ge=0.2, le=20)
    delta_f_lead_s: float = Field(default=1.0, ge=0)
    delta_f_correlation: float = Field(default=0.7, ge=-1, le=1)
    delta_f_modulation_hz: float = Field(default=0.5, ge=0)
    coherence_segment_s: float = Field(default=1.0, ge=0.25, le=10)
    coherence_splits: int = Field(default=100, ge=1, le=10000)
    confidence: Share = 0.95
    seed: int = Field(default=0, ge=0)


class AnalysisSettings(Strict):
    task: Task | None = None
    also_trials: tuple[int, ...] = Field(default=(), description="Practice, rejected or interrupted ones to analyse")
    needle_offset_s: float = 0.0
    onsets: OnsetSettings = OnsetSettings()
    units: UnitSettings = UnitSettings()
    emg: GlobalSettings = GlobalSettings()
    ballistic: BallisticSettings = BallisticSettings()
    fatigue: FatigueSettings = FatigueSettings()
    drive: DriveSettings = DriveSettings()


def settings_from(values: Mapping[str, Any], assignments: Iterable[str] = ()) -> AnalysisSettings:
    """`assignments` such as "units.cv_correlation=0.85" override `values`."""
    merged = {name: dict(value) if isinstance(value, Mapping) else value for name, value in values.items()}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise MyoloopError(f"The setting '{assignment}' has no value. Write it as NAME=VALUE.")
        try:
            value = json.loads(text)
        except ValueError:
            value = text
        group, dot, field = name.partition(".")
        if dot:
            merged[group] = {**(merged[group] if isinstance(merged.get(group), dict) else {}), field: value}
        else:
            merged[name] = value
    try:
        return AnalysisSettings.model_validate(merged)
    except ValidationError as error:
        raise MyoloopError(f"Analysis setting {first_problem(error)}. Correct or drop it.") from None


def read_settings(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise MyoloopError(f"{path} is not valid TOML: {error}. Correct it.") from None


def flattened(settings: AnalysisSettings) -> dict[str, Any]:
    """By the names that `settings_from` takes."""
    flat: dict[str, Any] = {}
    for name, value in settings.model_dump(mode="json").items():
        flat |= {f"{name}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {name: value}
    return flat
