"""From a headerless byte stream to frames on the sample clock."""

import numpy as np

from drivers.errors import DeviceError

COUNTER_WRAP = 65536
FRAMES_TO_TRUST = 16


class FrameParser:
    """Frames of int16 words with a 16-bit counter. Nothing is passed on until the counter proves the layout."""

    def __init__(self, words: int, counter_word: int) -> None:
        self._words, self._counter_word = words, counter_word
        self._pending = bytearray()
        self._last_counter: int | None = None
        self._last_sample = -1

    def feed(self, data: bytes) -> list[tuple[int, np.ndarray]]:
        """Runs of consecutive frames, each with its first sample."""
        self._pending += data
        count = len(self._pending) // (2 * self._words)
        if count < (FRAMES_TO_TRUST if self._last_counter is None else 1):
            return []
        size = count * 2 * self._words
        frames = np.frombuffer(bytes(self._pending[:size]), "<i2").reshape(count, self._words)
        del self._pending[:size]
        counter = frames[:, self._counter_word].astype(np.int64)
        steps = (np.diff(counter, prepend=self._last_counter or 0) - 1) % COUNTER_WRAP + 1
        if self._last_counter is None:
            steps[:2] = 1  # the first frame's counter is not reliable
            if np.mean(steps[2:FRAMES_TO_TRUST] == 1) < 0.8:
                raise DeviceError(
                    "The data's frame counter does not rise by one, so this is not the expected device or "
                    "channel set. Check the address, then switch the amplifier off and on."
                )
        samples = self._last_sample + np.cumsum(steps)
        self._last_counter, self._last_sample = int(counter[-1]), int(samples[-1])
        starts = [0, *(np.flatnonzero(steps[1:] > 1) + 1)]
        return [(int(samples[a]), frames[a:b]) for a, b in zip(starts, [*starts[1:], count], strict=True)]
