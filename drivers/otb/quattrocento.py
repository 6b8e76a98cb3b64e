"""The Quattrocento over TCP. Written from public sources; it has not met hardware."""

import socket
import time
from collections import deque
from contextlib import suppress

from drivers.device import Block, DeviceSettings, StreamInfo, split_address
from drivers.errors import DeviceError, MyoloopError
from drivers.grids import in_sequence
from drivers.otb import quattrocento_protocol as wire
from drivers.otb.frames import FrameParser

DEFAULT_ADDRESS = "169.254.1.10:23456"
ANSWER_WITHIN_S = 3.0


class Quattrocento:
    """Grids go on MULTIPLE IN 1, 2, ... in order. Option `force_aux` is the load cell's AUX input (1-16)."""

    def __init__(self, settings: DeviceSettings) -> None:
        self._address = settings.address or DEFAULT_ADDRESS
        fs, grids = settings.fs or 2048, in_sequence(settings.grids)
        force_aux = settings.options.get("force_aux", 1)
        if fs not in wire.RATES_HZ:
            raise MyoloopError(f"The Quattrocento cannot sample at {fs:g} Hz. Choose one of {wire.RATES_HZ}.")
        if len(grids) > 4 or any(placement.grid.size > 64 for placement in grids):
            raise MyoloopError("The MULTIPLE IN sockets take four grids of up to 64 channels. Remove a grid.")
        if force_aux not in range(1, wire.AUX_INPUTS + 1):
            raise MyoloopError(f"There is no AUX input {force_aux}. Set force_aux to 1 to 16.")
        self._configuration = configuration = wire.Configuration(fs, channel_set=len(grids) - 1)
        emg_words = [
            configuration.first_multiple_in_word + 64 * index + channel
            for index, placement in enumerate(grids)
            for channel in range(placement.grid.size)
        ]
        self._words = [*emg_words, *range(configuration.first_aux_word, configuration.words)]
        self._info = StreamInfo(
            device="quattrocento",
            fs=fs,
            columns=len(self._words),
            dtype="<i2",
            emg_channels=len(emg_words),
            uv_per_count=wire.UV_PER_COUNT,
            grids=grids,
            full_scale_counts=32767,
            force_column=len(emg_words) + force_aux - 1,
            force_per_count=wire.AUX_VOLTS_PER_COUNT,
            trigger_column=len(emg_words) + wire.AUX_INPUTS + 1,
        )
        self._socket: socket.socket | None = None
        self._blocks: deque[Block] = deque()

    def open(self) -> StreamInfo:
        self._parser = FrameParser(self._configuration.words, self._configuration.counter_word)
        advice = "Check that it is switched on, its cable, and the address."
        try:
            self._socket = socket.create_connection(split_address(self._address), ANSWER_WITHIN_S)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8 << 20)
            self._socket.sendall(self._configuration.command(stream=True))
        except OSError as error:
            self.close()
            raise DeviceError(
                f"No Quattrocento answers at {self._address} ({error.strerror or error}). {advice}"
            ) from None
        deadline = time.monotonic() + ANSWER_WITHIN_S
        try:
            while not self._blocks:
                if time.monotonic() > deadline:
                    raise DeviceError(f"The device at {self._address} connected but sends no data. {advice}")
                self._receive(0.1)
        except DeviceError:
            self.close()
            raise
        return self._info

    def read(self, timeout_s: float) -> Block | None:
        if not self._blocks:
            self._receive(timeout_s)
        return self._blocks.popleft() if self._blocks else None

    def close(self) -> None:
        if self._socket is not None:
            # Without a stop, the amplifier's next stream would start in mid-frame.
            with suppress(OSError):
                self._socket.sendall(self._configuration.command(stream=False))
            self._socket.close()
            self._socket = None

    def _receive(self, timeout_s: float) -> None:
        data = b""
        if self._socket is not None:
            self._socket.settimeout(timeout_s)
            try:
                data = self._socket.recv(1 << 20)
            except (TimeoutError, BlockingIOError):
                return
            except OSError:
                data = b""
        if not data:
            raise DeviceError(f"The Quattrocento at {self._address} closed the connection. Check its cable and power.")
        self._blocks.extend(Block(first, frames[:, self._words]) for first, frames in self._parser.feed(data))
