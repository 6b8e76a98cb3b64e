"""The vendor's relays. Their settings are the emulator's own options, as they are the vendor's window's."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from drivers.emulators.emulator import Emulator
from drivers.emulators.otb.quattrocento import encode_frames
from drivers.emulators.performer import Staging, Take, to_counts
from drivers.otb import quattrocento_protocol
from drivers.otb.frames import FrameLayout
from drivers.otb.relays import GREETING, START_LIGHT, STOP_LIGHT, USB2_BITS

USB2_VOLTS_PER_COUNT = 5 / 2**USB2_BITS


class RelayStaging(Staging):
    bursts: Literal[1, 2, 4, 8, 16, 32] = Field(32, title="Bursts a second")


class QuattrocentoRelayStaging(RelayStaging):
    channels: Literal[120, 216, 312, 408] = Field(408, title="Channel set")


class Usb2Staging(RelayStaging):
    emg_channels: int = Field(256, ge=1, le=1024, title="EMG channels")
    aux_channels: int = Field(16, ge=1, le=64, title="AUX channels")
    gain: int = Field(1000, ge=1, le=65535, title="Gain")


class RelayEmulator(Emulator):
    start, stop = START_LIGHT, STOP_LIGHT

    @property
    def rate_hz(self) -> float:
        return self._fs or 2048

    def _answers(self) -> dict[bytes, bytes]:
        return {}

    @abstractmethod
    def _frames(self, take: Take) -> bytes: ...

    def _greet(self) -> bytes:
        return GREETING

    def _command_bytes(self, heard: bytes) -> int:
        """Commands have no terminator, so what has been heard must be the start of one, or one whole."""
        known = (self.start, self.stop, *self._answers())
        return min((len(command) for command in known if command.startswith(heard)), default=len(heard))

    def _obey(self, command: bytes) -> bytes:
        if command == self.start:
            self._burst, self._bursts = b"", 0
            self._start(self.rate_hz)
        elif command == self.stop:
            self._performer = None
        elif command not in self._answers():
            raise ValueError(f"{command!r} is not one known command")
        return self._answers().get(command, b"")

    def _encode(self, take: Take) -> bytes:
        self._burst += self._frames(take)
        bursts = int((take.first_sample + len(take)) * self.options.bursts / self.rate_hz)
        if bursts == self._bursts:
            return b""
        burst, self._burst, self._bursts = self._burst, b"", bursts
        return burst


class QuattrocentoRelayEmulator(RelayEmulator):
    Options = QuattrocentoRelayStaging

    def _frames(self, take: Take) -> bytes:
        channel_set = quattrocento_protocol.CHANNEL_SETS.index(self.options.channels)
        return encode_frames(
            take, quattrocento_protocol.Configuration(channel_set=channel_set), self.options.first_counter
        )


class Usb2LightEmulator(RelayEmulator):
    Options = Usb2Staging
    order: Literal["<", ">"] = "<"

    def _frames(self, take: Take) -> bytes:
        channels = self.options.emg_channels
        layout = FrameLayout(((channels + self.options.aux_channels, 2),), self.order, None)
        frames = np.zeros((len(take), layout.words), np.int32)
        frames[:, :channels] = take.emg_counts(channels, 1e6 * USB2_VOLTS_PER_COUNT / self.options.gain, USB2_BITS)
        frames[:, channels] = to_counts(take.force_v, USB2_VOLTS_PER_COUNT, USB2_BITS)
        return layout.encode(frames)


class Usb2OriginalEmulator(Usb2LightEmulator):
    start, stop, order = b"start", b"stop", ">"

    def _answers(self) -> dict[bytes, bytes]:
        channels = self.options.emg_channels
        numbers = {
            b"config": [self.rate_hz, channels, self.options.aux_channels, channels],
            b"gain": [self.options.gain] * channels,
            b"filt_low_pass": [500] * channels,
            b"filt_high_pass": [10] * channels,
        }
        return {name: np.array(row, ">u2").tobytes() for name, row in numbers.items()} | {b"mode": b"Monopolar"}
