"""The Quattrocento's command record and frame layout."""

from dataclasses import dataclass

from drivers.otb.crc import crc8

COMMAND_BYTES = 40
RATES_HZ = (512, 2048, 5120, 10240)
HIGH_PASS_HZ = (0.7, 10, 100, 200)
LOW_PASS_HZ = (130, 500, 900, 4400)
DETECTIONS = ("monopolar", "differential", "bipolar")
UV_PER_COUNT = 5e6 / 65536 / 150
AUX_VOLTS_PER_COUNT = 5 / 65536 / 0.5
AUX_INPUTS, ACCESSORY_WORDS = 16, 8


@dataclass(frozen=True)
class Configuration:
    rate_hz: float = 2048
    channel_set: int = 0  # each step adds two IN sockets and one MULTIPLE IN
    high_pass_hz: float = 10
    low_pass_hz: float = 500
    detection: str = "monopolar"

    @property
    def first_multiple_in_word(self) -> int:
        return 32 * (self.channel_set + 1)

    @property
    def first_aux_word(self) -> int:
        return 96 * (self.channel_set + 1)

    @property
    def counter_word(self) -> int:
        return self.first_aux_word + AUX_INPUTS

    @property
    def words(self) -> int:
        return self.counter_word + ACCESSORY_WORDS

    def command(self, stream: bool) -> bytes:
        control = 0x80 | (RATES_HZ.index(self.rate_hz) << 3 | self.channel_set << 1 | 1 if stream else 0)
        filters = HIGH_PASS_HZ.index(self.high_pass_hz) << 4 | LOW_PASS_HZ.index(self.low_pass_hz) << 2
        record = bytes([control, 0, 0, *[0, 0, filters | DETECTIONS.index(self.detection)] * 12])
        return record + bytes([crc8(record)])


def parse_command(record: bytes) -> Configuration | None:
    """The configuration to stream with, or None for a stop. Raises ValueError on a malformed record."""
    if len(record) != COMMAND_BYTES or crc8(record[:-1]) != record[-1] or not record[0] & 0x80:
        raise ValueError("not a Quattrocento command")
    if not record[0] & 1:
        return None
    socket = record[29]  # MULTIPLE IN 1
    if socket & 3 == 3:
        raise ValueError("undefined detection mode")
    return Configuration(
        RATES_HZ[record[0] >> 3 & 3],
        record[0] >> 1 & 3,
        HIGH_PASS_HZ[socket >> 4 & 3],
        LOW_PASS_HZ[socket >> 2 & 3],
        DETECTIONS[socket & 3],
    )
