"""How far a force input with its own clock strays from the EMG: python -m benchmarks.force_clock [--live SECONDS]

By default ten minutes of arrivals are simulated and fed to the real aligner. With --live, two emulators run in
processes of their own, and the real drivers read them.
"""

import argparse
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np

from drivers.device import Block, DeviceSettings, ForceSettings
from drivers.emulators.pattern import TAP_EVERY_S
from drivers.force import raw
from drivers.force.alignment import Aligner
from drivers.force.delay import measure_delay
from drivers.force.interface import ForceInfo, ForceSamples
from drivers.registry import create_device

FS, EMG_BLOCK = 2048, 32
TRANSIT_S = 0.001


@dataclass(frozen=True)
class Input:
    fs: float
    packet: int  # samples that arrive together
    counted: bool


INPUTS = {
    "U6, 1000 Hz": Input(1000, 10, True),
    "GSV, 500 Hz": Input(500, 8, False),
    "HX711, 80 Hz": Input(80, 1, False),
}


def arrivals(sent_s: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """In order, each late by 1 ms and on average 2 ms more, with a stall of up to 0.2 s about every 10 s."""
    stalled = random.random(len(sent_s)) < (sent_s[1] - sent_s[0]) / 10
    late_s = TRANSIT_S + random.exponential(0.002, len(sent_s)) + stalled * random.uniform(0, 0.2, len(sent_s))
    return np.maximum.accumulate(sent_s + late_s)


def simulate(source: Input, drift_ppm: float, seconds: float, seed: int, delay_s: float = 0.0) -> list[Block]:
    """The aligner's blocks. Each force value is the time at which it was taken, so any error can be read off."""
    random = np.random.default_rng(seed)
    emg_lasts = np.arange(EMG_BLOCK - 1, seconds * FS, EMG_BLOCK, dtype=int)
    device_s = np.arange(int((seconds + 2) * source.fs / source.packet) * source.packet) / source.fs
    device_s = device_s.reshape(-1, source.packet)
    taken_s = device_s / (1 + drift_ppm * 1e-6) - 1.0003  # the input is opened first
    times_s = np.concatenate([arrivals(emg_lasts / FS, random), arrivals(taken_s[:, -1] + delay_s, random)])
    aligner, blocks = Aligner(FS, ForceInfo(source.fs, counted=source.counted), delay_s), []
    for event in np.argsort(times_s, kind="stable").tolist():
        now_s, packet = float(times_s[event]), event - len(emg_lasts)
        if packet < 0:
            aligner.add_emg(Block(event * EMG_BLOCK, np.zeros((EMG_BLOCK, 1), "<i2"), now_s))
        else:
            aligner.add_force(ForceSamples(device_s[packet], taken_s[packet], now_s))
        while block := aligner.release(now_s):
            blocks.append(block)
    return blocks


def errors_ms(blocks: list[Block]) -> np.ndarray:
    """For each raw force sample from the EMG's second second on: where it was placed, less where it belongs."""
    rows = raw.gather(blocks)
    rows = rows[rows[:, raw.VALUE] > 1]
    return 1000 * (rows[:, raw.SAMPLE] / FS - rows[:, raw.VALUE])


def live(seconds: float, drift_ppm: float) -> None:
    """Both emulators feel the same taps, which the Quattrocento has on AUX 1."""
    with ExitStack() as stack:

        def emulate(*arguments: str) -> str:
            command = [sys.executable, "-m", "app", "emulate", *arguments, "--set", "pattern=true"]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8"))
            stack.callback(process.kill)
            return process.stdout.readline().split()[-1]  # type: ignore[union-attr]

        force = ForceSettings(name="gsv8", address=emulate("gsv8", "--set", f"drift_ppm={drift_ppm}"))
        settings = DeviceSettings(name="quattrocento", address=emulate("quattrocento"), force=force)
        device = stack.enter_context(closing(create_device(settings)))
        column, blocks, aux = device.open().other_columns.index("AUX 1") + 64, [], []
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if block := device.read(0.1):
                aux.append(block.counts[:, column].copy())
                blocks.append(Block(block.first_sample, np.empty(0), raw_force=block.raw_force))
    reference = np.concatenate(aux)
    aligned, step = raw.resample(raw.gather(blocks), np.arange(len(reference)), FS, 1000), round(5 * TAP_EVERY_S * FS)
    spans = [slice(start, start + step) for start in range(0, len(reference) - step, step)]
    delays_ms = np.array([measure_delay(aligned[span], [reference[span]], FS).delay_ms for span in spans])
    print(
        f"{seconds:g} s at {drift_ppm:g} ppm, {len(spans)} stretches of five taps: first {delays_ms[0]:+.2f} ms, "
        f"last {delays_ms[-1]:+.2f} ms, worst {np.abs(delays_ms).max():.2f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--live", type=float, metavar="SECONDS")
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    if arguments.live:
        live(arguments.live, 100)
        return
    for name, source in INPUTS.items():
        runs = [errors_ms(simulate(source, 100 * (-1) ** seed, 600, seed)) for seed in range(arguments.seeds)]
        errors = np.abs(np.concatenate(runs))
        print(f"{name}: median {np.median(errors):.2f} ms, worst {errors.max():.2f} ms")


if __name__ == "__main__":
    main()
