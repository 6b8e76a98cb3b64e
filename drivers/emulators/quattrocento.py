"""A Quattrocento on loopback: a grid on each active MULTIPLE IN, and the load cell on AUX 1."""

import select
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from drivers.device import Block, Cue, DeviceSettings
from drivers.emulators.performer import DEFAULT_SCRIPT, Performer
from drivers.errors import MyoloopError
from drivers.otb import quattrocento_protocol as wire

FREE_BUFFER_BYTES = 20000


class QuattrocentoEmulator:
    """Serves one client at a time, and hangs up on a malformed command. Port 0 takes any free port."""

    def __init__(self, port: int, settings: DeviceSettings, script: Sequence[Cue] = DEFAULT_SCRIPT) -> None:
        self._settings, self._script = settings, script
        Performer(settings).simulator.generate(1)  # compiled now, so the first client is not kept waiting
        try:
            self._server = socket.create_server(("127.0.0.1", port))
        except (OSError, OverflowError):
            raise MyoloopError(f"Port {port} is in use or not allowed. Choose another with --port.") from None
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"

    def serve(self, stop: threading.Event) -> None:
        with self._server:
            while not stop.is_set():
                if select.select([self._server], [], [], 0.05)[0]:
                    with self._server.accept()[0] as client, suppress(OSError, ValueError):
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        self._serve_client(client, stop)

    def _serve_client(self, client: socket.socket, stop: threading.Event) -> None:
        received, configuration, performer = b"", None, None
        while not stop.is_set():
            if select.select([client], [], [], 0 if performer else 0.05)[0]:
                data = client.recv(wire.COMMAND_BYTES - len(received))
                if not data:
                    return
                received += data
            if len(received) == wire.COMMAND_BYTES:
                asked, received = wire.parse_command(received), b""
                if asked != configuration:
                    configuration, performer = asked, self._performer(asked) if asked else None
            if configuration and performer and (block := performer.read(0.05)):
                client.sendall(encode_frames(block, configuration))

    def _performer(self, configuration: wire.Configuration) -> Performer:
        grids = self._settings.grids[:1] * (configuration.channel_set + 1)
        return Performer(self._settings.model_copy(update={"fs": configuration.rate_hz, "grids": grids}), self._script)


def encode_frames(block: Block, configuration: wire.Configuration) -> bytes:
    emg, force, trigger = block.counts[:, :-2], block.counts[:, -2], block.counts[:, -1]
    frames = np.zeros((len(emg), configuration.words), "<i2")
    frames[:, configuration.first_multiple_in_word :][:, : emg.shape[1]] = emg
    frames[:, configuration.first_aux_word] = force
    frames[:, configuration.counter_word] = (block.first_sample + np.arange(len(emg))).astype("<i2")
    frames[:, configuration.counter_word + 1] = trigger
    frames[:, configuration.counter_word + 3] = FREE_BUFFER_BYTES
    return frames.tobytes()
