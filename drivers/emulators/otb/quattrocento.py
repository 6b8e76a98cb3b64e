"""A Quattrocento: the subject's grids from MULTIPLE IN 1 on, and the load cell on AUX 1."""

import numpy as np

from drivers.emulators.emulator import Emulator
from drivers.emulators.performer import Take, to_counts
from drivers.otb import quattrocento_protocol as wire

FREE_BUFFER_BYTES, TRIGGER_HIGH = 20000, 31767


class QuattrocentoEmulator(Emulator):
    def _command_bytes(self, heard: bytes) -> int:
        return wire.COMMAND_BYTES

    def _obey(self, command: bytes) -> bytes:
        asked = wire.parse_command(command)
        if asked is None:
            self._performer = None
        elif self._performer is None:
            self._configuration = asked
            self._start(asked.rate_hz)
        elif (asked.rate_hz, asked.layout) != (self._configuration.rate_hz, self._configuration.layout):
            raise ValueError("a new start without a stop loses the frames' alignment")
        return b""

    def _encode(self, take: Take) -> bytes:
        return encode_frames(take, self._configuration, self.options.first_counter)


def encode_frames(take: Take, configuration: wire.Configuration, first_counter: int) -> bytes:
    aux, accessory = configuration.first_aux_word, configuration.first_accessory_word
    frames = np.zeros((len(take), configuration.layout.words), "<i2")
    frames[:, :aux] = take.emg_counts(aux, wire.UV_PER_COUNT, 16, configuration.first_multiple_in_word)
    frames[:, aux] = to_counts(take.force_v, wire.AUX_VOLTS_PER_COUNT, 16)
    frames[:, accessory + wire.COUNTER] = (first_counter + take.samples).astype("<i2")
    frames[:, accessory + wire.TRIGGER] = take.trigger * TRIGGER_HIGH
    frames[:, accessory + wire.FREE_BUFFER] = FREE_BUFFER_BYTES
    return configuration.layout.encode(frames)
