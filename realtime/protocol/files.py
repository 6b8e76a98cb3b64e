"""Protocols as TOML files."""

import tomllib
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from drivers.errors import MyoloopError, first_problem
from drivers.resource_files import RESOURCES
from realtime.protocol.steps import Segment, Step, Strict

SHIPPED = RESOURCES / "protocols"


class Protocol(Strict):
    version: Literal[1] = 1
    name: str = Field(min_length=1)
    description: str = ""
    steps: tuple[Step, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _mvc_comes_first(self) -> Self:
        for number, step in enumerate(self.steps, start=1):
            if step.kind == "mvc":
                break
            if step.kind != "rest":
                raise ValueError(f"steps.{number}: its target is in % MVC, so an mvc step must come before it")
        return self

    def segments(self) -> list[Segment]:
        return [step.segment() for step in self.steps]


def protocol_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_protocol(name_or_file: str | Path) -> Protocol:
    path = SHIPPED / f"{name_or_file}.toml" if name_or_file in protocol_names() else Path(name_or_file)
    if not path.is_file():
        raise MyoloopError(
            f"There is no protocol '{name_or_file}'. Give a TOML file, or one of: {', '.join(protocol_names())}."
        )
    try:
        return Protocol.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except ValidationError as error:
        raise MyoloopError(f"{path}: {first_problem(error)}. Correct the file.") from None
    except ValueError as error:
        raise MyoloopError(f"{path} is not valid TOML: {error}. Correct the file.") from None
