"""Electrodes, load cell and converter: adds noise and faults, and gives counts."""

import numpy as np
from scipy.signal import butter, sosfilt

from drivers.simulator.subject import CELL_V_PER_N, CELL_ZERO_V, Output
from drivers.simulator.traits import Conditions, Traits

UV_PER_COUNT = 5e6 / 65536 / 150
VOLTS_PER_COUNT = 5 / 65536 / 0.5
FULL_SCALE = 32767
REFERENCE_NOISE = 1.5  # the reference electrode's noise, on every channel, relative to each one's own
ARTEFACT_UV = 3000.0


class Amplifier:
    def __init__(self, traits: Traits, channels: int, fs: float) -> None:
        self._fs, self._trigger_counts = fs, FULL_SCALE if traits.trigger else 0
        self._volts_per_n = -CELL_V_PER_N if traits.reversed_cell else CELL_V_PER_N
        top_hz = min(500.0, 0.45 * fs)
        self._band = butter(2, (10.0, top_hz), "bandpass", fs=fs, output="sos")
        self._band_state = np.zeros((len(self._band), 2, channels))
        self._noise_uv = traits.noise_uv * traits.amplitude_scale * np.sqrt(fs / 2 / top_hz)
        self._noise = np.random.default_rng([traits.seed, traits.visit, 1002])
        self._faults = np.random.default_rng([traits.seed, traits.visit, 1003])

    def digitise(self, output: Output, first_sample: int, conditions: Conditions) -> np.ndarray:
        """Samples x (EMG channels, force, trigger) in int16 counts."""
        samples, channels = output.emg_uv.shape
        noise = self._noise.standard_normal((samples, channels + 2))
        emg = output.emg_uv + self._noise_uv * (noise[:, :channels] + REFERENCE_NOISE * noise[:, -2:-1])
        emg[output.stimuli] += ARTEFACT_UV
        self._spoil_contacts(emg, (first_sample + np.arange(samples)) / self._fs, conditions)
        emg, self._band_state = sosfilt(self._band, emg, axis=0, zi=self._band_state)
        emg[:, list(conditions.flat_channels)] = 0.0
        emg[:, list(conditions.clipped_channels)] *= 1500.0
        volts = CELL_ZERO_V + self._volts_per_n * (output.force_n + conditions.load_n + 0.08 * noise[:, -1])
        counts = np.column_stack([emg / UV_PER_COUNT, volts / VOLTS_PER_COUNT, output.stimuli * self._trigger_counts])
        return np.clip(np.rint(counts), -FULL_SCALE - 1, FULL_SCALE).astype("<i2")

    def _spoil_contacts(self, emg: np.ndarray, seconds: np.ndarray, conditions: Conditions) -> None:
        for channel in conditions.mains_channels:
            phase = 2 * np.pi * conditions.mains_hz * seconds + channel
            emg[:, channel] += conditions.mains_uv * (np.sin(phase) + 0.3 * np.sin(3 * phase))
        for channel in conditions.noisy_channels:
            emg[:, channel] += 25 * self._noise_uv * self._faults.standard_normal(len(emg))
        for channel in conditions.loose_channels:
            # It has lost the muscle, and hears only its own contact making and breaking.
            pops = self._faults.random(len(emg)) < 6 / self._fs
            emg[:, channel] = self._noise_uv * self._faults.standard_normal(len(emg)) * (4 + 120 * pops)
