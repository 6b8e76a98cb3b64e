"""Median frequency."""

import numpy as np


def median_frequency_hz(signal: np.ndarray, fs: float, pad_s: float | None = None) -> np.ndarray:
    """The frequency that halves each channel's power, for samples x channels.

    A stretch of ongoing EMG is tapered. A transient such as an M-wave is not: give `pad_s`, the length to
    which it is padded with zeros. NaN for a flat channel, and for one with a lost (NaN) sample.
    """
    signal = np.asarray(signal, float)
    if len(signal) < 4:
        return np.full(signal.shape[1], np.nan)
    signal = signal - signal.mean(axis=0)
    if pad_s is None:
        signal = signal * np.hanning(len(signal))[:, None]
    length = max(len(signal), round((pad_s or 0) * fs))
    power = np.abs(np.fft.rfft(signal, length, axis=0)) ** 2
    cumulative = np.cumsum(power, axis=0)
    upper_edges_hz = (np.arange(len(power)) + 0.5) * fs / length
    return np.array(
        [np.interp(column[-1] / 2, column, upper_edges_hz) if column[-1] > 1e-18 else np.nan for column in cumulative.T]
    )
