"""Steering the protocol, and the simulated subject."""

from typing import Any

from drivers.device import StreamInfo
from drivers.errors import MyoloopError
from realtime.engine.acquisition import RunnerPlan
from realtime.engine.commands.base import CommandGroup
from realtime.protocol.files import Protocol
from realtime.protocol.runner import ProtocolRunner


def plan_protocol(content: dict[str, Any], info: StreamInfo) -> RunnerPlan:
    """The slow part of starting a protocol, done before the loop's thread builds its runner."""
    segments = Protocol.model_validate(content).segments()
    return lambda scale, emit: ProtocolRunner(segments, info.fs, scale, emit)


class ProtocolCommands(CommandGroup):
    def pause(self) -> None:
        self._between_blocks(lambda: self._runner().pause())

    def resume(self) -> None:
        if fault := self._acquisition.fault:
            raise MyoloopError(fault)
        self._between_blocks(lambda: self._runner().resume())

    def direct(self, **conditions: Any) -> None:
        """Change the simulated subject's circumstances. A real one takes no notice."""
        if actor := self._acquisition.actor:
            self._between_blocks(lambda: actor.direct(**conditions))

    def _runner(self) -> ProtocolRunner:
        if self._acquisition.runner is None:
            raise MyoloopError("No protocol is running. Start one first.")
        return self._acquisition.runner
