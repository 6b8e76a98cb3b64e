"""Sessions with no window, on the same controller and engine."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

from drivers.device import DeviceSettings
from drivers.errors import MyoloopError
from offline.progress import Progress, silent
from realtime.protocol.files import Protocol, load_protocol
from realtime.storage import require_unused

from .controller import SessionController


@dataclass(frozen=True)
class Outcome:
    session: Path
    result: Path | None  # None when there was no trial to decompose
    notices: tuple[str, ...] = ()


def run_session(
    protocol: str | Path | Protocol,
    out: str | Path,
    device: DeviceSettings | None = None,
    subject: str = "",
    progress: Progress = silent,
    decompose: bool = True,
) -> Outcome:
    """Run a protocol, then decompose its trials unless told not to."""
    protocol = protocol if isinstance(protocol, Protocol) else load_protocol(protocol)
    return _drive(Path(out), device or DeviceSettings(), subject, protocol, None, progress, decompose)


def record(
    seconds: float,
    out: str | Path,
    device: DeviceSettings | None = None,
    subject: str = "",
    progress: Progress = silent,
) -> Outcome:
    """Record with no protocol."""
    if not 0 < seconds < math.inf:
        raise MyoloopError(f"Cannot record for {seconds:g} s. Give a time above zero.")
    return _drive(Path(out), device or DeviceSettings(), subject, None, seconds, progress)


def _drive(
    folder: Path,
    device: DeviceSettings,
    subject: str,
    protocol: Protocol | None,
    seconds: float | None,
    progress: Progress,
    decompose: bool = False,
) -> Outcome:
    require_unused(folder)
    total_s = sum(segment.seconds for segment in protocol.segments()) if protocol else seconds or 1.0
    controller, notices, fault = SessionController(decompose), [], None
    try:
        controller.connect(device, held=True)
        while True:
            for event in controller.poll():
                match event["kind"]:
                    case "connected":
                        controller.start(folder, subject, protocol, seconds)
                    case "problem":
                        raise MyoloopError(event["message"])
                    case "fault":
                        fault = event["message"]
                    case "notice":
                        notices.append(event["message"])
                    case "protocol_ended" if not event["completed"]:
                        notices.append("The protocol did not reach its end.")
                    case "session_closed" if fault or event["failure"]:
                        raise MyoloopError(f"{fault or event['failure']} What came before is kept in {folder}.")
                    case "session_closed" if controller.full_job is None:
                        return Outcome(folder, None, tuple(notices))
                    case "session_closed":
                        controller.disconnect()  # frees its core for the decomposition
                    case "decomposed":
                        return Outcome(folder, Path(event["folder"]), (*notices, *event["notices"]))
            if job := controller.full_job:
                progress(job.share, job.message)
            elif engine := controller.engine:
                progress(min(engine.status["sample"] / engine.info.fs / total_s, 1.0), "Recording")
            time.sleep(0.02)
    finally:
        controller.close()
