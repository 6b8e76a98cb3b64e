"""Runs a session, with or without a window: one engine, one worker, and what follows from what."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from drivers.device import DeviceSettings
from drivers.errors import MyoloopError
from offline.session_results import next_result_folder
from offline.worker.client import DECOMPOSE, Job, Worker
from realtime.engine.client import ENGINE_GONE, EngineClient
from realtime.protocol.files import Protocol

from .trial_jobs import TrialJobs

Event = dict[str, Any]


class SessionController:
    """Never blocks, except in `close`. Call `poll` often: it acts on what happened, and returns the events.

    Beside the engine's events there are `connected`, `problem` (with `message`) and `decomposed`.
    """

    def __init__(self, decompose_at_end: bool = True) -> None:
        self.decompose_at_end = decompose_at_end
        self.engine: EngineClient | None = None
        self.settings = DeviceSettings()
        self.worker = Worker()
        self.session: Path | None = None
        self.trial_jobs = TrialJobs(self)
        self.full_job: Job | None = None
        self._background = ThreadPoolExecutor(1)
        self._connecting: Future[EngineClient] | None = None
        self._awaited: list[tuple[Future[Any], Callable[[Any], object] | None]] = []
        self._has_trials = False

    @property
    def connecting(self) -> bool:
        return self._connecting is not None

    @property
    def recording(self) -> bool:
        return self.engine is not None and bool(self.engine.status.get("session"))

    def connect(self, settings: DeviceSettings, held: bool = False) -> None:
        """With `held`, the stream waits for `start`, so the session begins with the device's first sample."""
        if self.recording or self.connecting:
            raise MyoloopError("The device is busy. Stop the recording, or wait for the connection.")
        self.disconnect()
        self.settings = settings
        self._connecting = self._background.submit(EngineClient, "app.engine_process", settings, held)

    def ask(self, command: str, then: Callable[[Any], object] | None = None, **arguments: Any) -> None:
        """Send an engine command. `poll` calls `then` with its value, or reports its refusal as a problem."""
        if self.engine is None:
            raise MyoloopError("No device is connected. Connect one in Set up.")
        self._awaited.append((self.engine.ask(command, **arguments), then))

    def start(
        self, folder: Path, subject: str = "", protocol: Protocol | None = None, seconds: float | None = None
    ) -> None:
        folder = folder.absolute()
        content = protocol.model_dump(mode="json") if protocol else None
        self.ask("start", folder=str(folder), subject=subject, protocol=content, seconds=seconds)
        self.session, self._has_trials = folder, False
        if protocol and self.decompose_at_end:
            self.worker.start()

    def decompose(self, path: Path, out: Path, **arguments: Any) -> None:
        threads = 1 if self.recording else None
        self.full_job = self.worker.submit(DECOMPOSE, threads, path=str(path), out=str(out), **arguments)

    def poll(self) -> list[Event]:
        events = self._connection_events() + self._reply_events()
        if self.engine is not None:
            for event in self.engine.new_events():
                self._react(event)
                events.append(event)
            if not self.engine.alive:
                self.disconnect()
                events.append({"kind": "problem", "message": ENGINE_GONE})
        return events + self._job_events()

    def close(self) -> None:
        """Keeps all that was recorded, and leaves no process behind."""
        if self._connecting is not None and self._connecting.exception() is None:
            self.engine, self._connecting = self._connecting.result(), None
        self.disconnect()
        self.worker.close()
        self._background.shutdown()

    def disconnect(self) -> None:
        if self.engine is not None:
            self._background.submit(self.engine.close)
            self.engine, self._awaited = None, []

    def _connection_events(self) -> list[Event]:
        if self._connecting is None or not self._connecting.done():
            return []
        attempt, self._connecting = self._connecting, None
        try:
            self.engine = attempt.result()
        except MyoloopError as error:
            return [{"kind": "problem", "message": str(error)}]
        return [{"kind": "connected"}]

    def _reply_events(self) -> list[Event]:
        events = []
        for reply, then in [pair for pair in self._awaited if pair[0].done()]:
            self._awaited.remove((reply, then))
            if reply.exception():
                events.append({"kind": "problem", "message": str(reply.exception())})
            elif then:
                then(reply.result())
        return events

    def _react(self, event: Event) -> None:
        self.trial_jobs.on_event(event)
        if event["kind"] == "trial_ended":
            self._has_trials |= event["status"] != "interrupted"
        elif event["kind"] == "session_closed" and self._has_trials and self.session and self.decompose_at_end:
            self.decompose(self.session, next_result_folder(self.session), settings={"seed": self.settings.seed})

    def _job_events(self) -> list[Event]:
        events = self.trial_jobs.poll()
        if (job := self.full_job) and job.state != "running":
            self.full_job = None
            if job.state == "done":
                events.append({"kind": "decomposed", **job.value})
            else:
                events.append({"kind": "problem" if job.state == "failed" else "notice", "message": job.message})
        return events
