"""When to draw the next frame."""

import math

POLL_MS = 2
SHORTEST_FRAME_S, LONGEST_FRAME_S = 0.012, 0.020


class FramePacer:
    """Starts a frame just after a block has arrived. On a fixed beat, a block could wait a whole frame for its turn."""

    def __init__(self) -> None:
        self._last_frame_s, self._written = -math.inf, 0

    def is_due(self, now_s: float, written: int) -> bool:
        """Ask every POLL_MS, with the number of samples that have come so far."""
        has_news, self._written = written != self._written, written
        if now_s - self._last_frame_s < (SHORTEST_FRAME_S if has_news else LONGEST_FRAME_S):
            return False
        self._last_frame_s = now_s
        return True
