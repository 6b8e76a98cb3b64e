"""The loop that reads the device, records, advances the protocol and publishes."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.device import Actor, Block, Cue, Device, EndOfStream, StreamInfo
from drivers.errors import DeviceError
from realtime.engine.live import LiveSignals
from realtime.force import ForceScale
from realtime.protocol.runner import ProtocolRunner
from realtime.protocol.steps import Segment
from realtime.session.writer import SessionWriter

READ_TIMEOUT_S = 0.02
SILENCE_LIMIT_S = 3.0


class Acquisition:
    """One thread owns this, and it touches neither disk nor window.

    The stream counts samples from connecting; a session counts from its own start, `origin`.
    """

    def __init__(self, device: Device, info: StreamInfo, announce: Callable[[dict[str, Any]], None]) -> None:
        self.device, self.info, self._announce = device, info, announce
        self.actor = device if isinstance(device, Actor) else None
        self.live = LiveSignals(info)
        self.scale = ForceScale.of_device(info)
        self.writer: SessionWriter | None = None
        self.runner: ProtocolRunner | None = None
        self.closing: list[tuple[SessionWriter, int]] = []  # stopped sessions, with their origins
        self.next_sample = self.origin = self.lost = 0
        self.held = False  # not reading, so that an unpaced source does not run ahead of its session
        self.fault: str | None = None
        self._limit: int | None = None
        self._last_block_s = time.monotonic()

    def step(self) -> None:
        if self.held or self.fault:
            time.sleep(READ_TIMEOUT_S / 4)
            self._last_block_s = time.monotonic()
            return
        try:
            block = self.device.read(READ_TIMEOUT_S)
            if block is not None:
                self._take(block)
            elif time.monotonic() - self._last_block_s > SILENCE_LIMIT_S and self.info.device != "replay":
                raise DeviceError("The device has stopped sending. Check its cable and power, and connect again.")
        except EndOfStream:
            self.held = True
            self.stop_recording("the replayed recording ended")
        except DeviceError as error:
            self._fail(str(error))
        if self.writer and self.writer.failure:
            self._fail(self.writer.failure)

    def start_recording(self, writer: SessionWriter, segments: list[Segment] | None, limit: int | None) -> None:
        self.writer, self._limit = writer, limit
        self.origin, self.lost, self.held = self.next_sample, 0, False
        self.emit("recording_started")
        self.runner = ProtocolRunner(segments, self.info.fs, self.scale, self.emit) if segments else None
        if self.actor:
            self.actor.direct(fidget=self.runner is None, load_n=0.0)

    def stop_recording(self, reason: str) -> None:
        if self.writer is None:
            return
        if self.runner:
            self.runner.abort(reason)
        self.emit("recording_stopped", reason=reason)
        self.writer.finish()
        self.closing.append((self.writer, self.origin))
        self.writer = self.runner = None

    def set_scale(self, scale: ForceScale) -> None:
        self.scale = scale
        if self.runner:
            self.runner.scale = scale
        self.emit("force_scale", scale=scale.model_dump())

    def emit(self, kind: str, sample: int | None = None, **details: Any) -> None:
        event = {
            "kind": kind,
            "sample": self.next_sample - self.origin if sample is None else sample,
            **details,
        }
        if self.writer:
            self.writer.log(event)
        self._announce(event)

    def status(self) -> dict[str, Any]:
        return {
            "sample": self.next_sample,
            "origin": self.origin,
            "lost": self.lost,
            "fault": self.fault,
            "session": str(self.writer.folder) if self.writer else None,
            "scale": self.scale.model_dump(),
            "protocol": self.runner.state() if self.runner else None,
            "units": self.live.units(),
        }

    def _take(self, block: Block) -> None:
        self._last_block_s = time.monotonic()
        if lost := block.first_sample - self.next_sample:
            self.lost += lost
            self.emit("gap", lost=lost)
            if self.writer:
                self.writer.append_gap(self._within_limit(lost))
            self.live.publish_gap(lost)
            self._advance(np.full(lost, np.nan))
        if self.writer:
            self.writer.append(block.counts[: self._within_limit(len(block.counts))])
        self.live.publish(block, self._cue())
        self._advance(self.live.force_signal(block))
        if self.actor:
            self.actor.follow(self._cue())

    def _within_limit(self, samples: int) -> int:
        return samples if self._limit is None else min(samples, self._limit - (self.next_sample - self.origin))

    def _advance(self, force_signal: np.ndarray) -> None:
        recorded = self._within_limit(len(force_signal)) if self.writer else len(force_signal)
        self.next_sample += recorded
        if self.runner:
            self.runner.advance(force_signal[:recorded])
            self.scale = self.runner.scale
        if self.runner and self.runner.finished:
            self.stop_recording("the protocol ended")
        elif self.next_sample - self.origin == self._limit:
            self.stop_recording("the time was up")
        self.next_sample += len(force_signal) - recorded

    def _cue(self) -> Cue:
        cue = self.runner.cue() if self.runner else Cue()
        return replace(cue, start_sample=cue.start_sample + self.origin)

    def _fail(self, message: str) -> None:
        self.fault = message
        self.emit("fault", message=message)
        self.stop_recording(message)
