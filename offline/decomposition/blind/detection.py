"""From a held-out source to spikes, and how far they can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.kernels import kernel
from offline.decomposition.blind.rhythm import Rhythm, odd_intervals, spike_probabilities
from offline.decomposition.peaks import pulse_to_noise_db, silhouette

LOWEST_PEAK_SD = 2.0
BINS = 60  # of the histogram of heights, which runs to 1.5 typical spikes


@dataclass(frozen=True, eq=False)
class Detection:
    times: np.ndarray  # rows, with fractions
    height_sd: float = 0.0  # the median spike, in standard deviations of the source between spikes
    doubtful: float = 0.0  # the expected number of wrong and missed spikes
    rivals: float = 0.0  # peaks as high as spikes that only their timing ruled out
    early: int = 0  # intervals far shorter than their neighbours
    late: int = 0  # and far longer
    sil: float = 0.0
    pnr_db: float = 0.0

    @cached_property
    def rows(self) -> np.ndarray:
        return np.rint(self.times).astype(np.int64)

    @property
    def accuracy(self) -> float:
        """The expected rate of agreement with the truth."""
        errors = 1.5 * (self.doubtful + self.rivals + self.early + self.late) + 0.5
        return len(self.times) / (len(self.times) + errors)


def highest(source: np.ndarray, count: int, spacing: int) -> Detection:
    noise = noise_level(source)
    times, heights = peaks_above(source, np.float32(2.5 * noise), spacing)
    chosen = np.argsort(heights)[-count:]
    # A unit with few spikes must not be made up to the count with noise.
    chosen = np.sort(chosen[heights[chosen] > 0.55 * heights[chosen[-8:]].min(initial=np.inf)])
    return Detection(times[chosen], float(heights[chosen].mean() / noise) if len(chosen) else 0.0)


def detect(source: np.ndarray, noise: float, learnt: np.ndarray, rhythm: Rhythm, scored: bool = False) -> Detection:
    """Decide which peaks are spikes like those at the rows `learnt`: by height, and in doubt by timing."""
    typical = _middle(source[learnt]) if len(learnt) else 0.0
    if typical <= LOWEST_PEAK_SD * noise:
        return Detection(np.empty(0))
    times, heights = peaks_above(source, np.float32(max(LOWEST_PEAK_SD * noise, 0.25 * typical)), rhythm.spacing // 2)
    heights /= typical
    spread = max(noise, 1.48 * _middle(np.abs(source[learnt] - typical))) / typical
    bins = np.minimum(heights * (BINS / 1.5), BINS - 1).astype(np.int64)
    centres = (np.arange(BINS) + 0.5) * (1.5 / BINS)
    density = _smoothed(np.bincount(bins, minlength=BINS), 0.5 * spread)
    between = (centres > 0.5) & (centres < 0.83)
    valley = centres[between][(density + 0.05 + 2 * (centres - 0.62) ** 2)[between].argmin()]
    probability = (heights > valley).astype(float)
    if probability.sum() < 4:
        return Detection(np.empty(0))
    for _ in range(2):
        chosen = probability > 0.5
        if chosen.sum() < 4:
            return Detection(np.empty(0))
        middle = _middle(heights[chosen])
        width = max(noise / typical, 1.48 * _middle(np.abs(heights[chosen] - middle)), 0.06)
        below = np.minimum(heights - middle, 0) / width
        as_spike = (1 + below**2 / 8) ** -4.5 * (0.39 * 1.5 / BINS / width)
        others = _smoothed(np.bincount(bins, 1 - probability, BINS), 0.3 * width)
        as_other = (others + 0.3 * np.exp(-8 * centres))[bins] / len(source)
        probability = spike_probabilities(times, as_spike / as_other, times[chosen], rhythm)
    chosen = probability > 0.5
    if chosen.sum() < 4:
        return Detection(np.empty(0))
    rows = np.rint(times[chosen]).astype(np.int64)
    return Detection(
        times[chosen],
        middle * typical / noise,
        float(np.minimum(probability, 1 - probability).sum()),
        float(np.sum(~chosen & (heights > middle - width))),
        *odd_intervals(times[chosen], rhythm),
        *(
            (silhouette(source, rows, rhythm.spacing), pulse_to_noise_db(source, rows, rhythm.spacing))
            if scored
            else ()
        ),
    )


def _middle(values: np.ndarray) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _smoothed(counts: np.ndarray, width: float) -> np.ndarray:
    weights = np.exp(-0.5 * (np.arange(-12, 13) * (1.5 / BINS) / max(width, 0.025)) ** 2)
    return np.convolve(counts, weights / weights.sum(), "same")


@kernel
def noise_level(source: np.ndarray) -> float:
    """From the negative half, which holds no spikes; weighted towards the loud stretches, where errors arise."""
    second = third = np.float32(1e-30)
    for row in range(len(source)):
        value = source[row] if source[row] < 0 else np.float32(0)
        second += value * value
        third -= value * value * value
    return third / second / 1.596  # the ratio of these moments in a normal distribution


@kernel
def peaks_above(source: np.ndarray, floor: float, spacing: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and heights of the local maxima, by parabola; of two under `spacing` apart, the higher."""
    times, heights = np.empty(len(source) // spacing + 2), np.empty(len(source) // spacing + 2)
    count = 0
    for row in range(1, len(source) - 1):
        if source[row] > floor:
            left, middle, right = source[row - 1], source[row], source[row + 1]
            if middle > left and middle >= right:
                offset = 0.5 * (right - left) / ((middle - left) + (middle - right))
                height = middle + 0.25 * (right - left) * offset
                if count == 0 or row + offset - times[count - 1] >= spacing:
                    count += 1
                elif height <= heights[count - 1]:
                    continue
                times[count - 1], heights[count - 1] = row + offset, height
    return times[:count], heights[:count]
