"""Root mean square, for live and offline use."""

import numpy as np

LIVE_WINDOW_S = 0.25


def rms(signal: np.ndarray) -> np.ndarray:
    """Per channel of samples x channels, leaving out lost (NaN) samples; NaN if all are."""
    kept = signal[np.isfinite(signal).all(axis=1)]
    return np.sqrt(np.mean(np.square(kept), axis=0)) if len(kept) else np.full(signal.shape[1], np.nan)
