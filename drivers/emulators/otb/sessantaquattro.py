"""A Sessantaquattro or Sessantaquattro+ that dials the computer, with the load cell on AUX 1."""

import numpy as np
from pydantic import Field

from drivers.emulators.emulator import Emulator, HangUp
from drivers.emulators.otb.probes import UPRIGHT, status_words
from drivers.emulators.performer import Staging, Take, to_counts
from drivers.emulators.ports import DiallingPort, Port
from drivers.otb import sessantaquattro_protocol as wire


class SessantaquattroStaging(Staging):
    impedance_kohm: tuple[float, ...] = Field(
        (12, 18, 25, 9, 31, 15, 22, 14, 19, 27, 240), min_length=1, title="Of the channels, repeated"
    )


class SessantaquattroEmulator(Emulator):
    Options = SessantaquattroStaging
    tail_words = wire.TAIL_WORDS
    _configuration = wire.Configuration()

    def _open_port(self, port: int) -> Port:
        return DiallingPort(port)

    def _command_bytes(self, heard: bytes) -> int:
        return 2

    def _obey(self, command: bytes) -> bytes:
        if command == wire.ASK_SETTINGS and not self._performer:
            return self._configuration.command(stream=False).ljust(wire.SETTINGS_BYTES, b"\0")
        self._configuration, stream = wire.parse_command(command)
        if stream == bool(self._performer):
            raise ValueError("a second start without a stop" if stream else "a word without GO came before the start")
        if not stream:
            raise HangUp
        self._start(self._configuration.fs)
        return b""

    def _encode(self, take: Take) -> bytes:
        configuration, layout = self._configuration, self._configuration.layout(self.tail_words)
        channels, bits = configuration.emg_channels, configuration.bits
        frames = np.zeros((len(take), layout.words), np.int64)
        if "impedance" in configuration.mode:
            # A wave at a quarter of the rate, whose mean size is half its peak.
            peaks = 2 * (np.resize(self.options.impedance_kohm, channels) + 22) / 0.08
            frames[:, :channels] = to_counts(np.sin(np.pi / 2 * take.samples)[:, None] * peaks, 1.0, bits)
        elif configuration.mode == "test":
            frames[:, :channels] = take.samples[:, None]
        else:
            frames[:, :channels] = take.emg_counts(channels, configuration.uv_per_count, bits)
        frames[:, channels] = to_counts(take.force_v, wire.AUX_VOLTS_PER_COUNT[bits], bits)
        if self.tail_words == wire.PLUS_TAIL_WORDS:
            frames[:, channels + 2] = UPRIGHT
        frames[:, -2:] = status_words(take, self.options.first_counter)
        return layout.encode(frames)


class SessantaquattroPlusEmulator(SessantaquattroEmulator):
    tail_words = wire.PLUS_TAIL_WORDS
