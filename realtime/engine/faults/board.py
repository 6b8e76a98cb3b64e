"""The faults that hold just now."""

import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any

log = logging.getLogger(__name__)


class FaultBoard:
    """A `fault` event goes out when one begins or changes, and a `recovered` event when it ends."""

    def __init__(self, emit: Callable[..., None], interrupt: Callable[[str], None]) -> None:
        self._emit, self._interrupt = emit, interrupt
        self.active: dict[str, str] = {}  # name: message

    def report(self, fault: str, message: str, **details: Any) -> None:
        """One that is over as soon as it has happened."""
        log.warning("%s: %s", fault, message)
        self._emit("fault", fault=fault, message=message, time=_now(), **details)

    def begin(self, fault: str, message: str, interrupts: str = "") -> None:
        """With `interrupts`, a running trial ends for that reason, and the protocol waits."""
        if self.active.get(fault) != message:
            self.active[fault] = message
            self.report(fault, message, lasting=True)
            if interrupts:
                self._interrupt(interrupts)

    def end(self, fault: str, message: str) -> None:
        if self.active.pop(fault, None):
            log.info("%s: %s", fault, message)
            self._emit("recovered", fault=fault, message=message, time=_now())


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
