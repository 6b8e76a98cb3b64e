"""How long after each fault the program that drives the engine hears of it."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import psutil

from benchmarks.soak.rig import Amplifier, MockDisk, Operator
from offline.progress import Progress


def endless_job(progress: Progress) -> None:
    while True:
        progress(0.5, "Working")
        time.sleep(0.1)


def run_alarms(folder: Path) -> dict[str, float]:
    disk, amplifier, operator, delays_s = MockDisk(folder), Amplifier(), Operator(), {}
    controller = operator.controller

    def time_alarm(name: str, cause: Callable[[], object], fault: str, mend: Callable[[], object] | None) -> None:
        operator.record_for(1.0)
        operator.unseen.clear()
        began_s = time.monotonic()
        cause()
        operator.expect("fault", fault=fault)
        delays_s[name] = time.monotonic() - began_s
        if mend:
            mend()
            operator.expect("recovered", fault=fault)

    try:
        with patch.dict(os.environ, disk.environment):
            operator.connect(amplifier.settings())
        controller.start(disk.folder / "alarms")
        job = controller.worker.submit(f"{__name__}:endless_job")
        operator.until(lambda: job.share)
        time_alarm("The worker dies", psutil.Process(controller.worker.pid).kill, "worker", None)
        time_alarm("The disk stalls", lambda: disk.become("stalled"), "disk_stalled", disk.heal)
        time_alarm("The disk runs low", lambda: disk.become("free", 200e6), "disk_low", disk.heal)
        time_alarm("The disk refuses data", lambda: disk.become("full"), "disk_full", disk.heal)
        time_alarm("The device falls silent", amplifier.process.suspend, "device", amplifier.process.resume)
        time_alarm("The device is disconnected", amplifier.kill, "device", None)
    finally:
        disk.heal()
        controller.close()
        amplifier.kill()
    return delays_s
