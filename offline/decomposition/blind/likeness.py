"""How alike two units' waveforms are, once whitening has taken away what all units have in common."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from offline.decomposition.blind.whitening import BAND, TAPS, Whitened, centre_of

LENGTH, UPSAMPLING = 192, 4


def likeness(
    first: Sequence[np.ndarray], second: Sequence[np.ndarray], whitened: Whitened
) -> tuple[np.ndarray, np.ndarray]:
    """First x second templates: their best correlation, and the rows by which the first then lags."""
    spectra = _spectra(first, whitened)
    others = spectra if second is first else _spectra(second, whitened)
    correlation = fft.irfft(spectra @ others.conj().transpose(0, 2, 1), UPSAMPLING * LENGTH, axis=0)
    lags = (correlation.argmax(axis=0) / UPSAMPLING + LENGTH / 2) % LENGTH - LENGTH / 2
    return correlation.max(axis=0) * (UPSAMPLING * LENGTH / 2), lags


def _spectra(templates: Sequence[np.ndarray], whitened: Whitened) -> np.ndarray:
    """Frequencies x templates x channels, each template of norm 1."""
    waveforms = np.array([whitened.waveform(template) for template in templates])
    for waveform in waveforms:
        distance = np.abs(np.arange(len(waveform)) - centre_of(waveform))
        waveform *= np.clip(2 - distance / (TAPS / 4), 0, 1)[:, None]
    spectra = fft.rfft(waveforms, LENGTH, axis=1)[:, : round(BAND * LENGTH / 2)]
    spectra[:, 0] = 0
    spectra /= np.linalg.norm(spectra, axis=(1, 2), keepdims=True) + 1e-30
    return np.ascontiguousarray(spectra.transpose(1, 0, 2))
