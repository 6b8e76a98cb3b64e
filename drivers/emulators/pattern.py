"""Known signals that cost almost nothing, for checking that every sample arrives, and when."""

import numpy as np

TAP_EVERY_S, TAP_S = 0.75, 0.06
REST_V, TAP_V = 0.1, 0.5


def pattern_counts(first_sample: int, samples: int, channels: int) -> np.ndarray:
    """Samples x channels of sawtooth within 12 bits. No column rises by one, so none can pass for a counter."""
    phases = ((first_sample + np.arange(samples)) * 7 % 4001).astype(np.int16)
    offsets = (np.arange(channels) * 131 % 4001).astype(np.int16)
    return (phases[:, None] + offsets) % 4001 - 2000


def pattern_trigger(first_sample: int, samples: int) -> np.ndarray:
    return (first_sample + np.arange(samples)) % 1000 >= 990


def pattern_force_v(computer_s: np.ndarray) -> np.ndarray:
    """Taps by the computer's clock, so that all emulators on one computer feel the same ones."""
    phase = np.minimum(computer_s % TAP_EVERY_S / TAP_S, 1.0)
    return REST_V + TAP_V * np.sin(np.pi * phase) ** 2
