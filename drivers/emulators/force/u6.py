"""A LabJack U6 as a pyusb backend, with the load cell's bridge on every input."""

import errno
import struct
import time
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import usb.backend
import usb.core

from drivers.device import DeviceSettings
from drivers.emulators.emulator import Stage
from drivers.emulators.performer import DEFAULT_SCRIPT, Performer, Staging
from drivers.force.inputs import u6_protocol as wire

SERIAL_NUMBER = 360012345
BRIDGE_GAIN = 100  # the volts of an amplified cell, over those at its bridge
FASTEST_SAMPLES_S = 50000
ENDPOINTS = (wire.COMMAND_OUT, wire.REPLY_IN, wire.STREAM_IN)


def unit_constants(slope: float = 3.17e-4, negative_slope: float = -3.15e-4, centre: float = 33480) -> list[float]:
    """The defaults are off the nominal values, as each real unit's are."""
    positive = [value / 10**gain for gain in range(4) for value in (slope, -slope * centre)]
    return positive + [value for gain in range(4) for value in (negative_slope / 10**gain, centre)]


class _Descriptor(SimpleNamespace):
    def __getattr__(self, name: str) -> int:
        return 0  # pyusb copies many fields that do not matter here


class U6Backend(usb.backend.IBackend):
    """Lost frames among the options become an overflow of its buffer. Set `failure` to an errno to pull its plug."""

    def __init__(self, settings: DeviceSettings | None = None, constants: Sequence[float] | None = None) -> None:
        self.commands: list[bytes] = []
        self.violations: list[str] = []
        self.failure: int | None = None
        self.claimed = False
        self._stage = Stage(Staging, settings or DeviceSettings(), DEFAULT_SCRIPT, emg=False)
        self._fixed = [round(constant * 2**32) for constant in constants or unit_constants()]
        self._kernel_driver = True
        self._replies: deque[bytes] = deque()
        self._scan: wire.Scan | None = None
        self._performer: Performer | None = None

    def enumerate_devices(self) -> Iterator[str]:
        if self.failure != errno.ENODEV:
            yield "U6"

    def get_device_descriptor(self, dev: Any) -> Any:
        return _Descriptor(idVendor=wire.VENDOR, idProduct=wire.PRODUCT, bNumConfigurations=1, port_numbers=None)

    def get_configuration_descriptor(self, dev: Any, config: int) -> Any:
        return _Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, dev: Any, intf: int, alt: int, config: int) -> Any:
        if intf or alt:
            raise IndexError
        return _Descriptor(bNumEndpoints=len(ENDPOINTS))

    def get_endpoint_descriptor(self, dev: Any, ep: int, intf: int, alt: int, config: int) -> Any:
        return _Descriptor(bEndpointAddress=ENDPOINTS[ep], bmAttributes=2, wMaxPacketSize=64)  # 2 is bulk

    def open_device(self, dev: Any) -> Any:
        self._require_working()
        return dev

    def close_device(self, dev_handle: Any) -> None:
        pass

    def get_configuration(self, dev_handle: Any) -> int:
        return 1

    def set_configuration(self, dev_handle: Any, config_value: int) -> None:
        pass

    def is_kernel_driver_active(self, dev_handle: Any, intf: int) -> bool:
        return self._kernel_driver

    def detach_kernel_driver(self, dev_handle: Any, intf: int) -> None:
        self._kernel_driver = False

    def claim_interface(self, dev_handle: Any, intf: int) -> None:
        if self._kernel_driver or self.claimed:
            raise usb.core.USBError("Resource busy", errno=errno.EBUSY)
        self.claimed = True

    def release_interface(self, dev_handle: Any, intf: int) -> None:
        self.claimed = False

    def bulk_write(self, dev_handle: Any, ep: int, intf: int, data: Any, timeout: int) -> int:
        self._require_working()
        self.commands.append(bytes(data))
        self._replies.append(self.answer(bytes(data)))
        return len(data)

    def bulk_read(self, dev_handle: Any, ep: int, intf: int, buff: Any, timeout: int) -> int:
        self._require_working()
        if ep == wire.REPLY_IN:
            packet = self._replies.popleft() if self._replies else b""
        else:
            packet = self._next_packet(timeout / 1000)
        if not packet:
            raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
        if len(packet) > len(buff):
            raise usb.core.USBError("Overflow", errno=errno.EOVERFLOW)
        buff[: len(packet)] = array("B", packet)
        return len(packet)

    def answer(self, command: bytes) -> bytes:
        if command in (wire.START, wire.STOP):
            error = self._start() if command == wire.START else 0 if self._performer else wire.NOT_STREAMING
            self._performer = self._performer if command == wire.START else None
            return wire.short_packet(bytes([command[1] + 1, error, 0]))
        if command == wire.identify():
            return wire.extended_packet(wire.IDENTIFY, struct.pack("<9xIH16xB", SERIAL_NUMBER, wire.PRODUCT, 4))
        if command == wire.timers_off():
            return wire.extended_packet(wire.TIMERS, bytes(10))
        if command in [wire.read_calibration(block) for block in range(4)]:
            constants = self._fixed[4 * command[7] :][:4]
            error = wire.ALREADY_STREAMING if self._performer else 0
            return wire.extended_packet(wire.CALIBRATION, struct.pack("<Bx4q", error, *constants))
        if wire.is_sound(command, wire.CONFIGURE):
            return wire.extended_packet(wire.CONFIGURE, bytes([self._configure(command), 0]))
        self.violations.append(f"{command.hex()} has a wrong checksum, is unknown, or would write to flash")
        return wire.BAD_CHECKSUM

    def _require_working(self) -> None:
        if self.failure:
            raise usb.core.USBError(errno.errorcode[self.failure], errno=self.failure)

    def _configure(self, command: bytes) -> int:
        if self._performer:
            return wire.ALREADY_STREAMING
        try:
            scan = wire.parse_scan(command)
        except ValueError:
            return wire.BAD_CONFIGURATION
        # The real limits below the ceiling are unconfirmed; here each step of resolution halves it.
        if scan.fs * len(scan.channels) > FASTEST_SAMPLES_S / 2 ** max(scan.resolution - 1, 0):
            return wire.INVALID_RATE
        self._scan = scan
        return 0

    def _start(self) -> int:
        if self._performer or self._scan is None:
            return wire.ALREADY_STREAMING if self._performer else wire.BAD_CONFIGURATION
        self._performer = self._stage.performer(self._scan.fs)
        self._buffer: list[tuple[int, int]] = []  # a raw value, and the scans lost if it is the dummy
        self._next_scan, self._counter = 0, self._stage.options.first_counter
        return 0

    def _next_packet(self, timeout_s: float) -> bytes:
        deadline, scan = time.monotonic() + timeout_s, self._scan
        if self._performer is None or scan is None:
            return b""
        while len(self._buffer) < scan.samples_per_packet:
            if take := self._performer.read(max(deadline - time.monotonic(), 0)):
                if lost := take.first_sample - self._next_scan:
                    self._buffer += [(wire.DUMMY, lost)] + [(wire.DUMMY, 0)] * (len(scan.channels) - 1)
                raw = np.column_stack([self._convert(take.force_v, options >> 4 & 3) for _, options in scan.channels])
                self._buffer += [(value, 0) for value in raw.ravel().tolist()]
                self._next_scan = take.first_sample + len(take)
            elif time.monotonic() >= deadline:
                return b""
        values, losses = zip(*self._buffer[: scan.samples_per_packet], strict=True)
        del self._buffer[: scan.samples_per_packet]
        overflowed = any(lost for _, lost in self._buffer)
        error = wire.OVERFLOW_OVER if any(losses) else wire.BUFFERED_AFTER_OVERFLOW if overflowed else 0
        self._counter += 1
        return wire.stream_packet(values, self._counter - 1, error, sum(losses))

    def _convert(self, force_v: np.ndarray, gain: int) -> np.ndarray:
        slope, negative_slope, centre = (self._fixed[index + 2 * gain] / 2**32 for index in (0, 8, 9))
        volts = force_v / BRIDGE_GAIN
        return np.clip(np.rint(centre + volts / np.where(volts >= 0, slope, -negative_slope)), 0, 65534).astype(int)
