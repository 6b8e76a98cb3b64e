"""Electrode layouts, and where each grid's channels sit in a recording."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from drivers.errors import MyoloopError
from drivers.resource_files import RESOURCES

DEFAULT_GRID = "GR08MM1305"


class Grid(BaseModel):
    """A layout. `channels[row][column]` is 1-based, None at a hole; columns run along the fibres."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    code: str
    pitch_mm: float | None = Field(gt=0)
    channels: tuple[tuple[int | None, ...], ...] = Field(min_length=1)
    status: str = "user's own"

    @model_validator(mode="after")
    def _each_channel_once(self) -> Self:
        numbers = sorted(number for row in self.channels for number in row if number is not None)
        if len({len(row) for row in self.channels}) != 1:
            raise ValueError("every row needs the same number of places")
        if not numbers or numbers != list(range(1, len(numbers) + 1)):
            raise ValueError("channels must be numbered from 1, each once")
        return self

    @property
    def layout(self) -> np.ndarray:
        """Rows x columns of 0-based channel indices, -1 at a hole."""
        return np.array([[-1 if n is None else n - 1 for n in row] for row in self.channels])

    @property
    def size(self) -> int:
        return sum(number is not None for row in self.channels for number in row)

    @property
    def places(self) -> np.ndarray:
        """Channels x (row, column)."""
        layout = self.layout
        return np.argwhere(layout >= 0)[np.argsort(layout[layout >= 0])]

    def turned(self) -> "Grid":
        """The same grid put on the other way up."""
        return self.model_copy(update={"channels": tuple(row[::-1] for row in self.channels[::-1])})


class Placement(BaseModel):
    """One grid on one muscle, occupying consecutive EMG channels."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    grid: Grid
    first_channel: int = Field(default=0, ge=0)
    muscle: str = ""
    role: str = ""

    @property
    def channels(self) -> slice:
        return slice(self.first_channel, self.first_channel + self.grid.size)


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return json.loads((RESOURCES / "grids.json").read_text(encoding="utf-8"))


def grid_codes() -> list[str]:
    return list(_catalogue())


def load_grid(code: str) -> Grid:
    """A shipped layout. One with no known channel table is numbered down its columns, and says so."""
    known = next((known for known in _catalogue() if known.casefold() == code.strip().casefold()), None)
    if known is None:
        raise MyoloopError(f"Unknown grid '{code}'. Choose one of: {', '.join(grid_codes())}.")
    entry = _catalogue()[known]
    rows, columns = entry["rows"], entry["columns"]
    channels, status = entry["channels"], entry["status"]
    if channels is None:
        holes = rows * columns % 2  # connectors have an even pin count, so 13 x 5 lacks a corner
        numbers = np.arange(1 - holes, rows * columns + 1 - holes).reshape(columns, rows).T
        channels = [[int(number) or None for number in row] for row in numbers]
        status = "unconfirmed, channel order assumed"
    return Grid(code=known, pitch_mm=entry["pitch_mm"], channels=channels, status=status)


def unknown_grid(channel_count: int) -> Grid:
    """Stands in where a file gives no layout. It has no pitch, so nothing spatial is measured on it."""
    column = tuple((number,) for number in range(1, channel_count + 1))
    return Grid(code="unknown", pitch_mm=None, channels=column, status="layout not given")


def in_sequence(placements: Sequence[Placement]) -> tuple[Placement, ...]:
    """Give the grids consecutive channels, in their order."""
    firsts = np.cumsum([0, *(placement.grid.size for placement in placements)])
    return tuple(p.model_copy(update={"first_channel": int(firsts[i])}) for i, p in enumerate(placements))
