"""What a decomposition can be told."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class DecompositionSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    mode: Literal["steady", "ballistic"] = "steady"
    preset: Literal["default", "quick"] = "default"
    seed: int = Field(default=0, ge=0)

    @property
    def most_rounds(self) -> int:
        return 4 if self.preset == "quick" else 16

    @property
    def shortest_interval_s(self) -> float:
        return 0.004 if self.mode == "ballistic" else 0.012
