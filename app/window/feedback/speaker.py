"""The loudspeaker. With no audio device it stays quiet: every sound has its match on the screen."""

import logging
import threading
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from realtime.protocol.files import own_folder

RATE = 44100
BUFFER_MS = 20
OWN_ENCOURAGEMENT = "encouragement.wav"
log = logging.getLogger(__name__)


def tone(hz: float, seconds: float, loudness: float = 0.4, end_hz: float | None = None) -> np.ndarray:
    count = round(seconds * RATE)
    phase = 2 * np.pi * np.cumsum(np.linspace(hz, end_hz or hz, count)) / RATE
    edges = np.minimum(np.arange(count), np.arange(count)[::-1]) / min(0.005 * RATE, count / 4)
    return (loudness * np.minimum(edges, 1) * (np.sin(phase) + 0.25 * np.sin(2 * phase))).astype(np.float32)


def built_in_sounds() -> dict[str, np.ndarray]:
    # Whoops that climb, and come ever faster, as a crowd's would.
    whoops = [tone(330 * 1.06**n, 0.42 * 0.93**n, 0.5, 560 * 1.06**n) for n in range(12)]
    return {
        "count": tone(520, 0.09),
        "go": tone(1040, 0.25),
        "relax": tone(620, 0.3, end_hz=330),
        "good": np.concatenate([tone(660, 0.1), tone(880, 0.2)]),
        "again": np.concatenate([tone(300, 0.15), tone(240, 0.25)]),
        "encouragement": np.concatenate(whoops),
        "click": tone(1800, 0.004, 0.7),
        "second click": tone(800, 0.006, 0.7),
    }


class Speaker:
    """Mixes sounds that overlap. `notice` tells the experimenter what will not be heard, and why."""

    def __init__(self) -> None:
        self.sounds, self.notice, self.muted = built_in_sounds(), "", False
        self._device: Any = None
        self._voices: list[tuple[str, int]] = []  # a sound, and how far it has played; negative until it is due
        self._lock = threading.Lock()
        self._opener = ThreadPoolExecutor(1)

    @property
    def audible(self) -> bool:
        return self._device is not None and not self.muted

    def open(self, backends: list[Any] | None = None) -> "Future[None]":
        """Looking for a device can take a second, so it is done off the window's thread."""
        return self._opener.submit(self._open, backends)

    def play(self, name: str, delay_s: float = 0.0) -> None:
        if self.audible and self._device.running:
            with self._lock:
                self._voices = [*self._voices[-63:], (name, -round(delay_s * RATE))]

    def keep_playing(self, name: str, wanted: bool) -> None:
        """Start it again whenever it runs out, or cut it off."""
        with self._lock:
            playing = any(voice == name for voice, _ in self._voices)
            if playing and not wanted:
                self._voices = [each for each in self._voices if each[0] != name]
        if wanted and not playing:
            self.play(name)

    def mix(self, frames: int) -> np.ndarray:
        mixed = np.zeros(frames, np.float32)
        with self._lock:
            for name, played in self._voices:
                part = self.sounds[name][max(played, 0) : max(played + frames, 0)]
                mixed[max(-played, 0) :][: len(part)] += part
            self._voices = [(name, at + frames) for name, at in self._voices if at + frames < len(self.sounds[name])]
        return np.clip(mixed, -1, 1)

    def close(self) -> None:
        self._opener.shutdown()
        self._close_device()

    def _open(self, backends: list[Any] | None) -> None:
        self._close_device()  # another may have been plugged in since
        self.notice = "No sound: there is no audio device. Every cue is on the subject's screen too."
        try:
            import miniaudio
        except (ImportError, OSError) as error:
            log.info("No audio library: %s", error)
            return
        # Left to itself it would settle for its null device, and seem to work.
        unwanted = {"NULL", "CUSTOM"}
        if not Path("/dev/snd").exists():
            unwanted.add("ALSA")  # with no sound card it fills the terminal with complaints
        backends = backends or [each for each in miniaudio.Backend if each.name not in unwanted]
        try:
            device = miniaudio.PlaybackDevice(miniaudio.SampleFormat.FLOAT32, 1, RATE, BUFFER_MS, backends=backends)
            next(stream := self._stream())
            device.start(stream)
        except miniaudio.MiniaudioError as error:
            log.info("No audio device: %s", error)
            return
        self._device, self.notice = device, self._load_own(miniaudio, own_folder() / OWN_ENCOURAGEMENT)

    def _load_own(self, miniaudio: Any, path: Path) -> str:
        if path.is_file():
            try:
                decoded = miniaudio.decode(path.read_bytes(), miniaudio.SampleFormat.FLOAT32, 1, RATE)
            except (miniaudio.MiniaudioError, OSError):
                return f"{path} cannot be played, so the built-in encouragement is used. Save it as a WAV file."
            self.sounds["encouragement"] = np.array(decoded.samples, np.float32)
        return ""

    def _stream(self) -> Generator[bytes, int, None]:
        frames = yield b""
        while True:
            frames = yield self.mix(frames).tobytes()

    def _close_device(self) -> None:
        if (device := self._device) is not None:
            self._device = None
            device.close()
