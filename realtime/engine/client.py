"""A program's handle on the engine process."""

import itertools
import json
import queue
import socket
import threading
from concurrent.futures import Future
from typing import Any

from drivers.device import DeviceSettings, StreamInfo
from drivers.errors import DeviceError, MyoloopError
from realtime.engine.link import Link
from realtime.engine.rings import Ring
from realtime.force import ForceScale
from realtime.processes import reap, spawn

ENGINE_GONE = "The engine has stopped. What it recorded is kept; connect again to go on."
CLOSING_PATIENCE_S = 120.0  # a stalled disk may still be taking the last samples


class EngineClient:
    """Starts the engine from `module`, which blocks until the device streams. Nothing else here blocks."""

    def __init__(self, module: str, settings: DeviceSettings, held: bool = False) -> None:
        self._process = spawn(module, {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"})
        assert self._process.stdin and self._process.stdout
        print(
            json.dumps({"settings": settings.model_dump(mode="json"), "held": held}),
            file=self._process.stdin,
            flush=True,
        )
        with self._process.stdout as output:
            contact = json.loads(output.readline() or json.dumps({"error": "The engine could not start."}))
        if "error" in contact:
            reap(self._process, 5.0)
            raise DeviceError(contact["error"])
        self.pid = self._process.pid
        self.info = StreamInfo.model_validate(contact["info"])
        self.emg, self.force, self.spikes = (Ring(**contact["rings"][name]) for name in ("emg", "force", "spikes"))
        self.status: dict[str, Any] = {}
        self.alive = True
        self._events: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._replies: dict[int, Future[Any]] = {}
        self._ids, self._sending = itertools.count(), threading.Lock()
        self._link = Link(socket.create_connection(("127.0.0.1", contact["port"])))
        self._link.send({"token": contact["token"]})
        self._first_status = threading.Event()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._first_status.wait()

    @property
    def scale(self) -> ForceScale:
        return ForceScale.model_validate(self.status["scale"])

    def ask(self, command: str, **arguments: Any) -> "Future[Any]":
        """Send one of `Commands`. The future fails with MyoloopError if the engine refuses."""
        reply: Future[Any] = Future()
        with self._sending:
            number = next(self._ids)
            try:
                if not self.alive:
                    raise ConnectionError
                self._replies[number] = reply
                self._link.send({"id": number, "command": command, "arguments": arguments})
            except OSError:
                self._replies.pop(number, None)
                reply.set_exception(MyoloopError(ENGINE_GONE))
        return reply

    def new_events(self) -> list[dict[str, Any]]:
        return [self._events.get() for _ in range(self._events.qsize())]

    def close(self) -> None:
        """Returns once the engine has closed its session and exited."""
        self._link.close()
        self._listener.join()
        reap(self._process, CLOSING_PATIENCE_S)
        for ring in (self.emg, self.force, self.spikes):
            ring.close()

    def _listen(self) -> None:
        for message in self._link.messages():
            if "status" in message:
                self.status = message["status"]
                self._first_status.set()
            elif "event" in message:
                self._events.put(message["event"])
            elif "error" in message:
                self._replies.pop(message["reply"]).set_exception(MyoloopError(message["error"]))
            else:
                self._replies.pop(message["reply"]).set_result(message["value"])
        with self._sending:
            self.alive = False
        self._first_status.set()
        for reply in self._replies.values():
            reply.set_exception(MyoloopError(ENGINE_GONE))
