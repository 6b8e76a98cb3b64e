"""The Quattrocento's command record and frame layout."""

from dataclasses import dataclass

from drivers.otb.crc import crc8
from drivers.otb.frames import FrameLayout

COMMAND_BYTES = 40
RATES_HZ = (512, 2048, 5120, 10240)
CHANNEL_SETS = (120, 216, 312, 408)
HIGH_PASS_HZ = (0.7, 10, 100, 200)
LOW_PASS_HZ = (130, 500, 900, 4400)
DETECTIONS = ("monopolar", "differential", "bipolar")
SOCKETS = (*(f"IN{number}" for number in range(1, 9)), *(f"MULTI{number}" for number in range(1, 5)))
OUTPUT_SOURCES = (*SOCKETS, "AUX")
OUTPUT_GAINS = (1, 2, 4, 16)
UV_PER_COUNT = 5e6 / 65536 / 150
AUX_VOLTS_PER_COUNT = 5 / 65536 / 0.5
AUX_INPUTS, ACCESSORY_WORDS = 16, 8
COUNTER, TRIGGER, FREE_BUFFER = 0, 1, 3  # among the accessory words


@dataclass(frozen=True)
class Configuration:
    rate_hz: float = 2048
    channel_set: int = 0  # each step adds two IN sockets and one MULTIPLE IN
    high_pass_hz: float = 10
    low_pass_hz: float = 500
    detection: str = "monopolar"
    decimate: bool = False
    trigger_out: bool = False
    output_source: str = "IN1"
    output_gain: int = 1
    output_channel: int = 0

    @property
    def first_multiple_in_word(self) -> int:
        return 32 * (self.channel_set + 1)

    @property
    def first_aux_word(self) -> int:
        return 96 * (self.channel_set + 1)

    @property
    def first_accessory_word(self) -> int:
        return self.first_aux_word + AUX_INPUTS

    @property
    def layout(self) -> FrameLayout:
        return FrameLayout(((CHANNEL_SETS[self.channel_set], 2),), "<", self.first_accessory_word + COUNTER)

    def socket_words(self, socket: str) -> range | None:
        """None for a socket that this channel set leaves out."""
        index = SOCKETS.index(socket)
        if index < 8:
            return range(16 * index, 16 * index + 16) if index // 2 <= self.channel_set else None
        first = self.first_multiple_in_word + 64 * (index - 8)
        return range(first, first + 64) if index - 8 <= self.channel_set else None

    def command(self, stream: bool) -> bytes:
        control = self.decimate << 6 | self.trigger_out << 5 | RATES_HZ.index(self.rate_hz) << 3 | self.channel_set << 1
        output = OUTPUT_GAINS.index(self.output_gain) << 4 | OUTPUT_SOURCES.index(self.output_source)
        filters = HIGH_PASS_HZ.index(self.high_pass_hz) << 4 | LOW_PASS_HZ.index(self.low_pass_hz) << 2
        sockets = [0, 0, filters | DETECTIONS.index(self.detection)] * len(SOCKETS)
        record = bytes([0x81 | control if stream else 0x80, output, self.output_channel, *sockets])
        return record + bytes([crc8(record)])


def parse_command(record: bytes) -> Configuration | None:
    """The configuration to stream with, or None for a stop. Raises ValueError on a malformed record."""
    if len(record) != COMMAND_BYTES or crc8(record[:-1]) != record[-1]:
        raise ValueError("the command's CRC is wrong")
    control, output, channel = record[:3]
    if not control & 0x80 or (output | channel) & 0xC0 or output & 15 >= len(OUTPUT_SOURCES):
        raise ValueError("the command sets reserved bits")
    if any(filters & 3 == 3 for filters in record[5:39:3]) or any(muscle > 64 for muscle in record[3:39:3]):
        raise ValueError("the command has an undefined detection mode or muscle")
    if not control & 1:
        return None
    filters = record[5 + 3 * SOCKETS.index("MULTI1")]
    return Configuration(
        rate_hz=RATES_HZ[control >> 3 & 3],
        channel_set=control >> 1 & 3,
        high_pass_hz=HIGH_PASS_HZ[filters >> 4 & 3],
        low_pass_hz=LOW_PASS_HZ[filters >> 2 & 3],
        detection=DETECTIONS[filters & 3],
        decimate=bool(control & 0x40),
        trigger_out=bool(control & 0x20),
        output_source=OUTPUT_SOURCES[output & 15],
        output_gain=OUTPUT_GAINS[output >> 4],
        output_channel=channel,
    )
