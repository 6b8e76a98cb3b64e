"""A GSV-8 or GSV-6. Channel n carries n times the load cell's signal."""

import struct

from drivers.emulators.emulator import Emulator
from drivers.emulators.performer import Take
from drivers.emulators.ports import Port, serial_end
from drivers.force.inputs import gsv_protocol as wire

PAYLOAD_BYTES = {wire.WRITE_RATE: 4, wire.TARE: 1, wire.READ_SCALE: 1}
PLAIN_COMMANDS = (wire.STOP, wire.STREAM, wire.MEASURE_ONCE, wire.READ_RATE, wire.RESTART)
FASTEST_HZ, FULL_SCALE = 12000, 3.5


class Gsv8Emulator(Emulator):
    """Streams from power-up. A virtual serial port has no baud rate to get wrong."""

    has_emg = needs_stop = False
    channels = 8
    baud: int | None = None
    needs_restart = False
    _rate_hz = _stored_hz = 10.0
    _zero_v = _last_v = 0.0

    def _open_port(self, port: int) -> Port:
        return serial_end(port, self.baud)

    def _greet(self) -> bytes:
        self._start(self._rate_hz)
        return b""

    def _command_bytes(self, heard: bytes) -> int:
        return 4 + (heard[1] & 15 if len(heard) > 1 else 0)

    def _obey(self, command: bytes) -> bytes:
        code, payload = command[2], command[3:-1]
        if command != wire.Frame(wire.REQUEST, code, payload).encode():
            raise ValueError("the request is malformed")
        if len(payload) != PAYLOAD_BYTES.get(code, 0 if code in PLAIN_COMMANDS else None):
            return _reply(wire.FIRST_ERROR)
        match code:
            case wire.STOP:
                self._performer = None
            case wire.STREAM:
                self._start(self._rate_hz)
            case wire.RESTART:
                self._rate_hz = self._stored_hz
                return self._greet()
            case wire.MEASURE_ONCE:
                return self._measurement(self._last_v)
            case wire.TARE:
                self._zero_v = self._last_v
            case wire.READ_RATE | wire.READ_SCALE:
                return _reply(payload=struct.pack(">f", self._stored_hz if code == wire.READ_RATE else FULL_SCALE))
            case wire.WRITE_RATE:
                return self._write_rate(*struct.unpack(">f", payload))
        return _reply()

    def _write_rate(self, asked_hz: float) -> bytes:
        if not 1 <= asked_hz <= FASTEST_HZ:
            return _reply(wire.FIRST_ERROR + 0x10)
        self._stored_hz = float(round(asked_hz))
        self._rate_hz = self._rate_hz if self.needs_restart else self._stored_hz
        return _reply(wire.ACCEPTED if self._stored_hz == asked_hz else wire.CHANGED)

    def _encode(self, take: Take) -> bytes:
        self._last_v = float(take.force_v[-1])
        return b"".join(map(self._measurement, take.force_v.tolist()))

    def _measurement(self, force_v: float) -> bytes:
        values = [(force_v - self._zero_v) * number for number in range(1, self.channels + 1)]
        return wire.measurement(values, overload=abs(values[0]) >= FULL_SCALE).encode()


class Gsv6Emulator(Gsv8Emulator):
    channels, baud, needs_restart = 6, 230400, True


def _reply(status: int = wire.ACCEPTED, payload: bytes = b"") -> bytes:
    return wire.Frame(wire.REPLY, status, payload).encode()
