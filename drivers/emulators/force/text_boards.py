"""Load-cell boards running their makers' example sketches. Each restarts, with its banner, when the port opens."""

from abc import abstractmethod
from typing import Literal

from pydantic import Field

from drivers.emulators.emulator import Emulator
from drivers.emulators.performer import Staging, Take
from drivers.emulators.ports import Port, serial_end
from drivers.force.inputs.text_lines import NEWTONS_PER

NEWTONS_PER_V, COUNTS_PER_V = 250.0, 1e6


class SketchStaging(Staging):
    calibrated: bool = Field(False, title="The example that prints calibrated values")


class OpenScaleStaging(Staging):
    unit: Literal["lbs", "kg"] = Field("lbs", title="Unit")
    timestamps: bool = Field(True, title="Begin each line with milliseconds")


class TextBoardEmulator(Emulator):
    has_emg = needs_stop = False
    Options: type[Staging] = SketchStaging
    baud: int
    rate_hz: float
    banner: tuple[str, ...]

    @abstractmethod
    def _line(self, sample: int, force_v: float) -> str: ...

    def _open_port(self, port: int) -> Port:
        return serial_end(port, self.baud)

    def _greet(self) -> bytes:
        self._zero_v = self._last_v = 0.0
        self._start(self._fs or self.rate_hz)
        return "".join(f"{line}\r\n" for line in self.banner).encode("ascii")

    def _command_bytes(self, heard: bytes) -> int:
        return 1

    def _obey(self, command: bytes) -> bytes:
        if command != b"t":
            raise ValueError(f"the sketch does not know {command!r}")
        self._zero_v = self._last_v
        return b"Tare complete\r\n"

    def _encode(self, take: Take) -> bytes:
        self._last_v = float(take.force_v[-1])
        pairs = zip(take.samples.tolist(), (take.force_v - self._zero_v).tolist(), strict=True)
        return "".join(f"{self._line(*pair)}\r\n" for pair in pairs).encode("ascii")


class Hx711Emulator(TextBoardEmulator):
    baud, rate_hz = 57600, 80
    banner = ("", "Starting...", "HX711 not found.", "Startup is complete")

    def _line(self, sample: int, force_v: float) -> str:
        if self.options.calibrated:
            return f"Load_cell output val: {force_v * NEWTONS_PER_V:.2f}"
        return f"HX711 reading: {round(force_v * COUNTS_PER_V)}"


class Nau7802Emulator(TextBoardEmulator):
    baud, rate_hz = 115200, 320
    banner = ("Qwiic Scale Example", "Scale detected!", "Zero offset: 1000", "Calibration factor: 4000.00")

    def _line(self, sample: int, force_v: float) -> str:
        weight = force_v * NEWTONS_PER_V
        weights = f"\tWeight: {weight:.2f}\tAvgWeight: {weight:.2f}" if self.options.calibrated else ""
        return f"Reading: {round(force_v * COUNTS_PER_V)}{weights}"


class OpenScaleEmulator(TextBoardEmulator):
    Options = OpenScaleStaging
    baud, rate_hz = 9600, 5
    banner = ("", "Serial Load Cell Converter version 1.2", "Minimum time between reports: 200", "Readings:")

    def _obey(self, command: bytes) -> bytes:
        if command == b"x":
            self._performer = None
            raise ValueError("'x' halts the data and opens the menu")
        return b""

    def _line(self, sample: int, force_v: float) -> str:
        stamp = f"{1500 + round(1000 * sample / (self._fs or self.rate_hz))}," if self.options.timestamps else ""
        return f"{stamp}{force_v * NEWTONS_PER_V / NEWTONS_PER[self.options.unit]:.2f},{self.options.unit},24.31,"
