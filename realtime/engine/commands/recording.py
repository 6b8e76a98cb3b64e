"""Starting and stopping a session."""

from pathlib import Path
from typing import Any

from drivers.errors import MyoloopError
from realtime.engine.commands.base import CommandGroup
from realtime.protocol.files import Protocol
from realtime.session.header import SessionHeader
from realtime.session.writer import SessionWriter


class RecordingCommands(CommandGroup):
    def start(
        self,
        folder: str,
        subject: str = "",
        protocol: dict[str, Any] | None = None,
        seconds: float | None = None,
    ) -> None:
        acquisition = self._acquisition
        if acquisition.writer:
            raise MyoloopError("A recording is already running. Stop it first.")
        if acquisition.fault:
            raise MyoloopError(acquisition.fault)
        segments = Protocol.model_validate(protocol).segments() if protocol else None
        header = SessionHeader(
            subject=subject,
            stream=acquisition.info,
            device=self._settings,
            force_scale=acquisition.scale,
            protocol=protocol,
        )
        writer = SessionWriter(Path(folder), header)
        limit = None if seconds is None else max(round(seconds * acquisition.info.fs), 1)
        self._between_blocks(lambda: acquisition.start_recording(writer, segments, limit))

    def stop(self, reason: str = "stopped by the experimenter") -> None:
        self._between_blocks(lambda: self._acquisition.stop_recording(reason))
