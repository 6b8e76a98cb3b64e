"""The steps that a protocol file may hold, and the timed segments they unfold into."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from drivers.device import Effort

COUNTDOWN_S = 3.0  # part of each trial, so every trial starts with its own baseline
AFTERMATH_S = 1.5

Seconds = Annotated[float, Field(gt=0, le=3600)]
Level = Annotated[float, Field(gt=0, le=100)]
Corners = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Segment:
    """A rest or a trial. `path` has (seconds, % MVC) corners; `prompts` has (from this second, words)."""

    kind: str
    name: str
    effort: Effort
    path: Corners
    prompts: tuple[tuple[float, str], ...]
    practice: bool = False

    @property
    def seconds(self) -> float:
        return self.path[-1][0]

    @property
    def is_trial(self) -> bool:
        return self.kind != "rest"


def rest_segment(seconds: float) -> Segment:
    return Segment("rest", "Rest", "rest", ((0.0, 0.0), (seconds, 0.0)), ((0.0, "Relax"),))


def trial_segment(kind: str, name: str, effort: Effort, instruction: str, corners: Corners) -> Segment:
    end_s = COUNTDOWN_S + corners[-1][0]
    path = ((0.0, 0.0), *((COUNTDOWN_S + t, level) for t, level in corners), (end_s + AFTERMATH_S, 0.0))
    return Segment(kind, name, effort, path, ((0.0, "Get ready"), (COUNTDOWN_S, instruction), (end_s, "Relax")))


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Rest(Strict):
    kind: Literal["rest"]
    seconds: Seconds

    def segment(self) -> Segment:
        return rest_segment(self.seconds)


class Mvc(Strict):
    kind: Literal["mvc"]
    hold_s: Seconds = 3.0

    def segment(self) -> Segment:
        corners = ((0.0, 0.0), (1.0, 100.0), (1 + self.hold_s, 100.0), (1.5 + self.hold_s, 0.0))
        return trial_segment("mvc", "MVC", "mvc", "Push as hard as you can", corners)


class Trapezoid(Strict):
    kind: Literal["trapezoid"]
    level_pct: Level
    up_s: Seconds = 5.0
    hold_s: Seconds = 20.0
    down_s: Seconds = 5.0

    def segment(self) -> Segment:
        held_s = self.up_s + self.hold_s
        corners = (
            (0.0, 0.0),
            (self.up_s, self.level_pct),
            (held_s, self.level_pct),
            (held_s + self.down_s, 0.0),
        )
        return trial_segment("trapezoid", f"Trapezoid {self.level_pct:g}%", "track", "Follow the line", corners)


class Ballistic(Strict):
    kind: Literal["ballistic"]
    level_pct: Level = 70.0
    hold_s: Seconds = 3.0

    def segment(self) -> Segment:
        corners = (
            (0.0, 0.0),
            (0.001, self.level_pct),
            (self.hold_s, self.level_pct),
            (self.hold_s + 0.3, 0.0),
        )
        return trial_segment("ballistic", f"Push {self.level_pct:g}%", "ballistic", "Push fast, and hold", corners)


Step = Annotated[Rest | Mvc | Trapezoid | Ballistic, Field(discriminator="kind")]
