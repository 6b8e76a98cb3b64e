"""The causal filters that live and offline code share."""

import numpy as np
from scipy.signal import butter, iirnotch, sosfilt_zi

from drivers.kernels import kernel

EMG_BAND_HZ = (20.0, 500.0)
MAINS_HZ = (50, 60)
NOTCH_WIDTH_HZ, NOTCHED_HARMONICS = 2.0, 5


def band_pass_sections(fs: float, band_hz: tuple[float, float] = EMG_BAND_HZ) -> np.ndarray:
    return butter(2, (band_hz[0], min(band_hz[1], 0.45 * fs)), "bandpass", fs=fs, output="sos")


def notch_sections(fs: float, mains_hz: float) -> np.ndarray:
    """Narrow notches at the mains frequency and its first harmonics."""
    lines_hz = [hz for hz in mains_hz * np.arange(1, NOTCHED_HARMONICS + 1) if hz < 0.45 * fs]
    return np.array([np.concatenate(iirnotch(hz, hz / NOTCH_WIDTH_HZ, fs)) for hz in lines_hz]).reshape(-1, 6)


class CausalFilter:
    """Second-order sections over samples x channels. Gives the same output for any block size."""

    def __init__(self, sections: np.ndarray) -> None:
        self._sections = np.ascontiguousarray(sections)
        self._step_state = sosfilt_zi(sections)
        self._state: np.ndarray | None = None

    def reset(self) -> None:
        """Forget the past, as after a gap."""
        self._state = None

    def __call__(self, block: np.ndarray) -> np.ndarray:
        filtered = np.array(block, np.float32, order="C")
        if len(filtered):
            if self._state is None:
                # As if the first sample had always been there, so an offset causes no transient.
                self._state = self._step_state[:, :, None] * filtered[0]
            _run_sections(self._sections, self._state, filtered)
        return filtered


@kernel
def _run_sections(sections: np.ndarray, state: np.ndarray, signal: np.ndarray) -> None:
    value = np.empty(signal.shape[1])
    for sample in range(len(signal)):
        for channel in range(len(value)):
            value[channel] = signal[sample, channel]
        for section in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[section]
            first, second = state[section, 0], state[section, 1]
            for channel in range(len(value)):
                output = b0 * value[channel] + first[channel]
                first[channel] = b1 * value[channel] - a1 * output + second[channel]
                second[channel] = b2 * value[channel] - a2 * output
                value[channel] = output
        for channel in range(len(value)):
            signal[sample, channel] = value[channel]
