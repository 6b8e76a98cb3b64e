"""Delays between channels, to a fraction of a sample."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

LAGS_PER_SAMPLE = 4  # a parabola through three such steps is exact enough
NEWTON_STEPS = 12
TAPER_PASSES = 3
TAPER_SHARE = 0.15


def neighbour_correlations(signals: np.ndarray, longest: float, apart: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Lags within ±`longest` samples, and lags x pairs of correlations of channel k with k + `apart`.

    At a positive lag the later channel follows the earlier. A pair with a flat or NaN channel gives zeros.
    """
    spectra, radians = _unit_spectra(signals - signals.mean(axis=0), longest)
    reach, length = int(np.ceil(longest * LAGS_PER_SAMPLE)), LAGS_PER_SAMPLE * round(2 * np.pi / radians[1])
    steps = np.arange(-reach, reach + 1)
    cross = spectra[:, :-apart].conj() * spectra[:, apart:]
    return steps / LAGS_PER_SAMPLE, irfft(cross, length, axis=0)[steps] * length / 2


def neighbour_delays(signals: np.ndarray, longest: float, apart: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's best delay in samples, and its correlation there."""
    lags, correlations = neighbour_correlations(signals, longest, apart)
    best = np.clip(correlations.argmax(axis=0), 1, len(lags) - 2)
    before, peak, after = (correlations[best + step, np.arange(len(best))] for step in (-1, 0, 1))
    curvature = np.minimum(before - 2 * peak + after, -1e-12)
    return lags[best] + np.clip((before - after) / (2 * curvature), -1, 1) / LAGS_PER_SAMPLE, peak


def common_delay(signals: np.ndarray, longest: float) -> tuple[float, float]:
    """The one delay, in samples per channel, that best lines up samples x channels, and the mean correlation
    of neighbours at it. Maximum likelihood by Newton's method (Farina et al. 2001), from a cross-correlation.
    """
    signals = signals - signals.mean(axis=0)
    samples, channels = signals.shape
    lags, correlations = neighbour_correlations(signals, longest)
    delay, correlation = float(lags[correlations.sum(axis=1).argmax()]), 0.0
    for _ in range(TAPER_PASSES):
        # One window on all channels would cut each at another place, and pull the delay towards zero.
        # So the window travels with the wave.
        length = samples - 1 - (channels - 1) * abs(delay)
        if length < 4:
            return np.nan, np.nan
        starts = np.arange(channels) * delay
        along = (np.arange(samples)[:, None] - (starts - starts.min())) / length
        taper = np.sin(np.pi / 2 * np.clip(np.minimum(along, 1 - along) / TAPER_SHARE, 0, 1)) ** 2
        centred = signals - (signals * taper).sum(axis=0) / taper.sum(axis=0)
        spectra, radians = _unit_spectra(centred * taper, (channels - 1) * longest)
        cross = np.array([(spectra[:, :-gap].conj() * spectra[:, gap:]).sum(axis=1) for gap in range(1, channels)])
        phase_slopes = np.outer(np.arange(1, channels), radians)
        delay = _newton(cross, phase_slopes, delay)
        correlation = float((cross[0] * np.exp(1j * radians * delay)).real.sum()) / (channels - 1)
    return delay, correlation


def _newton(cross: np.ndarray, phase_slopes: np.ndarray, delay: float) -> float:
    for _ in range(NEWTON_STEPS):
        aligned = cross * np.exp(1j * phase_slopes * delay)
        slope, curvature = -(phase_slopes * aligned.imag).sum(), -(phase_slopes**2 * aligned.real).sum()
        step = np.clip(-slope / curvature, -0.5, 0.5) if curvature < 0 else 0.25 * np.sign(slope)
        delay += float(step)
        if abs(step) < 1e-4:
            break
    return delay


def _unit_spectra(signals: np.ndarray, padding: float) -> tuple[np.ndarray, np.ndarray]:
    """One-sided spectra scaled to unit energy, and their frequencies in radians per sample."""
    length = next_fast_len(len(signals) + int(padding) + 1, real=True)
    spectra = rfft(np.where(np.isfinite(signals).all(axis=0), signals, 0.0), length, axis=0)
    norms = np.linalg.norm(spectra, axis=0)
    return spectra / np.where(norms > 1e-12, norms, np.inf), 2 * np.pi * np.arange(len(spectra)) / length
