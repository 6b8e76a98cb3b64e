"""A Muovi or Muovi+ that dials the computer, and a SyncStation with the load cell on its bridge input and AUX 1."""

import numpy as np
from pydantic import Field

from drivers.emulators.emulator import Emulator, HangUp
from drivers.emulators.performer import Staging, Take, to_counts
from drivers.emulators.ports import DiallingPort, Port
from drivers.otb import probe_protocol as wire

UPRIGHT = 16384  # the quaternion's W
BUFFER_USE = 300
BRIDGE_GAIN = 205


def status_words(take: Take, first_counter: int) -> np.ndarray:
    return np.column_stack([take.trigger * 0x8000 + BUFFER_USE, first_counter + take.samples])


def probe_words(take: Take, probe: wire.Probe, first_counter: int, earlier_channels: int = 0) -> np.ndarray:
    words = np.zeros((len(take), probe.words), np.int64)
    emg = take.emg_counts(earlier_channels + probe.channels, probe.uv_per_count, 8 * probe.width)
    words[:, : probe.channels] = take.samples[:, None] if probe.mode == "test" else emg[:, earlier_channels:]
    words[:, probe.channels] = UPRIGHT
    words[:, -2:] = status_words(take, first_counter)
    return words


class MuoviEmulator(Emulator):
    slot = 0

    def _open_port(self, port: int) -> Port:
        return DiallingPort(port)

    def _command_bytes(self, heard: bytes) -> int:
        return 1

    def _obey(self, command: bytes) -> bytes:
        self._probe, stream = wire.parse_probe_command(command[0], self.slot)
        if not stream:
            raise HangUp
        if self._performer:
            raise ValueError("a second start without a stop")
        self._start(self._probe.fs)
        return b""

    def _encode(self, take: Take) -> bytes:
        return self._probe.layout.encode(probe_words(take, self._probe, self.options.first_counter))


class MuoviPlusEmulator(MuoviEmulator):
    slot = 4


class SyncStationStaging(Staging):
    absent: tuple[tuple[int, int, int], ...] = Field((), title="[[slot, first, count], ...] with no probe")


class SyncStationEmulator(Emulator):
    Options = SyncStationStaging

    def _command_bytes(self, heard: bytes) -> int:
        return wire.station_command_bytes(heard[0])

    def _obey(self, command: bytes) -> bytes:
        probes = wire.parse_station_command(command)
        if probes is None:
            self._performer = None
            return b""
        if self._performer or len({probe.eeg for probe in probes}) > 1:
            raise ValueError("a second start without a stop, or probes in both EMG and EEG mode")
        self._probes = probes
        self._start(probes[0].fs if probes else wire.EMG_HZ)
        return b""

    def _encode(self, take: Take) -> bytes:
        parts, channels = [], 0
        for probe in self._probes:
            parts.append(probe_words(take, probe, 1000 * probe.slot, channels))  # each has its own counter
            channels += probe.channels
            for slot, first, count in self.options.absent:
                parts[-1][(slot == probe.slot) & (take.samples >= first) & (take.samples < first + count)] = 0
        station = np.zeros((len(take), len(wire.STATION_WORDS)), np.int64)
        station[:, 0] = to_counts(take.force_v, wire.AUX_VOLTS_PER_COUNT, 16)
        station[:, 3] = to_counts(take.force_v / BRIDGE_GAIN, wire.LOAD_CELL_VOLTS_PER_COUNT, 16)
        station[:, -1] = self.options.first_counter + take.samples
        return wire.station_layout(self._probes).encode(np.hstack([*parts, station]))
