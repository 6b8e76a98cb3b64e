"""The engine's threads: the acquisition loop, and the clients it must never wait for."""

import logging
import queue
import secrets
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from drivers.device import Device, DeviceSettings
from drivers.errors import MyoloopError
from realtime.engine.acquisition import Acquisition
from realtime.engine.commands import Commands
from realtime.engine.link import Link

STATUS_EVERY_S = 0.04
Outbox = queue.SimpleQueue[dict[str, Any] | None]
log = logging.getLogger(__name__)


class Engine:
    """Runs until told to shut down, or until its last client has gone. Either way the session is closed."""

    def __init__(self, device: Device, settings: DeviceSettings, held: bool = False) -> None:
        self._outboxes: list[Outbox] = []
        self._changes: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._done = threading.Event()
        self._one_command = threading.Lock()
        self._acquisition = Acquisition(device, device.open(), self._announce)
        self._acquisition.held = held
        self._commands = Commands(self._acquisition, settings, self._between_blocks)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._token = secrets.token_hex(16)  # other users of this machine can reach the port
        self._status_s = 0.0

    @property
    def contact(self) -> dict[str, Any]:
        """All that a client needs to attach."""
        return {
            "port": self._listener.getsockname()[1],
            "token": self._token,
            "info": self._acquisition.info.model_dump(mode="json"),
            "rings": {name: ring.description for name, ring in self._acquisition.live.rings.items()},
        }

    def shut_down(self) -> None:
        self._done.set()

    def run(self) -> None:
        acquisition = self._acquisition
        threading.Thread(target=self._accept, daemon=True).start()
        closer = threading.Thread(target=self._close_sessions, daemon=True)
        closer.start()
        try:
            while not self._done.is_set():
                self._apply_changes()
                acquisition.step()
                if time.monotonic() - self._status_s > STATUS_EVERY_S:
                    self._send_status()
        finally:
            self._done.set()
            closer.join()
            acquisition.stop_recording("the program was closed")
            acquisition.device.close()
            self._close_stopped_sessions()
            acquisition.live.close()
            self._listener.close()

    def _announce(self, event: dict[str, Any]) -> None:
        self._status_s = 0.0
        for outbox in list(self._outboxes):
            outbox.put({"event": event})

    def _send_status(self, even_if_behind: bool = False) -> None:
        self._status_s, status = time.monotonic(), self._acquisition.status()
        for outbox in list(self._outboxes):
            if even_if_behind or outbox.qsize() < 8:  # a frozen window must not pile these up
                outbox.put({"status": status})

    def _between_blocks(self, change: Callable[[], Any]) -> Any:
        outcome: Future[Any] = Future()
        self._changes.put((change, outcome))
        return outcome.result()

    def _apply_changes(self) -> None:
        while not self._changes.empty():
            change, outcome = self._changes.get()
            try:
                value = change()
            except Exception as error:  # goes back to whoever asked; the recording carries on
                outcome.set_exception(error)
            else:
                self._send_status(even_if_behind=True)  # so a reply never overtakes the state it caused
                outcome.set_result(value)

    def _close_sessions(self) -> None:
        while not self._done.wait(0.02):
            self._close_stopped_sessions()

    def _close_stopped_sessions(self) -> None:
        acquisition = self._acquisition
        while acquisition.closing:
            writer, origin = acquisition.closing.pop(0)
            writer.wait()
            if acquisition.actor and not writer.failure:
                acquisition.actor.leave_record(writer.folder, origin, origin + writer.samples)
            closed = {"sample": writer.samples, "folder": str(writer.folder), "failure": writer.failure}
            self._announce({"kind": "session_closed", **closed})

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(Link(self._listener.accept()[0]),), daemon=True).start()

    def _serve(self, link: Link) -> None:
        messages = link.messages()
        if secrets.compare_digest(str(next(messages, {}).get("token")).encode(), self._token.encode()):
            outbox: Outbox = queue.SimpleQueue()
            self._outboxes.append(outbox)
            threading.Thread(target=_send_all, args=(outbox, link), daemon=True).start()
            for request in messages:
                outbox.put({"reply": request["id"], **self._execute(request["command"], request["arguments"])})
            self._outboxes.remove(outbox)
            outbox.put(None)
            if not self._outboxes:
                self._done.set()
        link.close()

    def _execute(self, command: str, arguments: dict[str, Any]) -> dict[str, Any]:
        try:
            with self._one_command:
                return {"value": getattr(self._commands, command)(**arguments)}
        except MyoloopError as error:
            return {"error": str(error)}
        except Exception as error:
            log.exception("The command %s failed", command)
            return {"error": f"The engine could not carry out '{command}' ({error}). Please report this."}


def _send_all(outbox: Outbox, link: Link) -> None:
    with suppress(OSError):
        while (message := outbox.get()) is not None:
            link.send(message)
