"""What the engine does when its window freezes or dies."""

import time

from realtime.engine.faults.board import FaultBoard

FROZEN_AFTER_S = 1.0
REPLACEABLE_AFTER_S = 3.0
PAUSE_AFTER_S = 10.0  # the subject has had no target to follow for that long
FIRST_CLIENT_PATIENCE_S = 30.0


class WindowWatch:
    """Other threads say what the client does. The loop's thread calls `check`."""

    def __init__(self) -> None:
        self._present = False
        self._patience_s = 0.0
        self._heard_s = time.monotonic()
        self._deadline_s = self._heard_s + FIRST_CLIENT_PATIENCE_S
        self._met = False

    @property
    def replaceable(self) -> bool:
        return not self._present or self._silent_s > REPLACEABLE_AFTER_S

    @property
    def _silent_s(self) -> float:
        return time.monotonic() - self._heard_s if self._patience_s else 0.0

    def arrived(self, patience_s: float) -> None:
        """`patience_s` is how long a recording should wait for a successor. A program with no window gives 0."""
        self._patience_s, self._heard_s = patience_s, time.monotonic()
        self._present = self._met = True

    def heard(self) -> None:
        self._heard_s = time.monotonic()

    def left(self) -> None:
        self._deadline_s = time.monotonic() + self._patience_s
        self._present = False

    def check(self, faults: FaultBoard, recording: bool) -> bool:
        """Whether the engine still has a reason to run."""
        if not self._present:
            if recording:
                who = "window" if self._patience_s else "program"
                faults.begin("window", f"The {who} was killed. No sample was lost.", f"the {who} was killed")
            return time.monotonic() < self._deadline_s and (recording or not self._met)
        if self._silent_s < FROZEN_AFTER_S or not recording:
            faults.end("window", "The window was away for a while. The recording went on, and lost nothing.")
        elif self._silent_s > PAUSE_AFTER_S:
            faults.begin("window", "The window is still frozen, so the protocol waits.", "the window froze")
        else:
            faults.begin("window", "The window has frozen, and the subject's with it. The recording goes on.")
        return True
