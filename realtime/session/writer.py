"""Appends samples and events to a session folder, on a thread of its own."""

import json
import os
import queue
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import MyoloopError
from realtime.session.header import EVENTS_FILE, SIGNALS_FILE, SessionHeader
from realtime.storage import require_unused

SYNC_EVERY_S = 0.4


class SessionWriter:
    """`append` and `log` only queue, so a stalled disk costs memory, never samples."""

    def __init__(self, folder: Path, header: SessionHeader) -> None:
        require_unused(folder)
        self.folder, self.samples = folder, 0
        self.failure: str | None = None
        self._stream = header.stream
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Exclusive creation: of two programs that race for one folder, only one gets it.
            self._signals = (folder / SIGNALS_FILE).open("xb")
            self._events = (folder / EVENTS_FILE).open("xb")
            header.save(folder)
        except OSError as error:
            raise MyoloopError(f"Cannot record into {folder} ({error.strerror}). Choose another folder.") from None
        self._queue: queue.SimpleQueue[np.ndarray | dict[str, Any] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write_all, name="session writer")
        self._thread.start()

    def append(self, counts: np.ndarray) -> None:
        self.samples += len(counts)
        self._queue.put(counts)

    def append_gap(self, lost: int) -> None:
        """Zeros hold the lost frames' place. Log the gap first, so they can never pass as data."""
        self.append(np.broadcast_to(np.zeros(1, self._stream.dtype), (lost, self._stream.columns)))

    def log(self, event: dict[str, Any]) -> None:
        self._queue.put(event)

    def finish(self) -> None:
        self._queue.put(None)

    @property
    def finished(self) -> bool:
        return not self._thread.is_alive()

    def wait(self) -> None:
        self._thread.join()

    def _write_all(self) -> None:
        synced_s = time.monotonic()
        try:
            with self._signals, self._events:
                while (item := self._next_item()) is not None:
                    if isinstance(item, dict):
                        self._events.write(json.dumps(item, ensure_ascii=False).encode("utf-8") + b"\n")
                        self._sync()
                    else:
                        self._signals.write(np.ascontiguousarray(item, self._stream.dtype).tobytes())
                    if time.monotonic() - synced_s > SYNC_EVERY_S:
                        self._sync()
                        synced_s = time.monotonic()
                self._sync()
        except OSError as error:
            self.failure = f"Writing to {self.folder} failed ({error.strerror}). Free some space, and record again."

    def _next_item(self) -> np.ndarray | dict[str, Any] | None:
        try:
            return self._queue.get(timeout=SYNC_EVERY_S)
        except queue.Empty:
            return np.empty(0)  # nothing to write, but what came last is still synced in time

    def _sync(self) -> None:
        for file in (self._signals, self._events):
            file.flush()
            os.fsync(file.fileno())
