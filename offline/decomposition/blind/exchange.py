"""Handing back the spikes that a unit took from its near twin.

Detection in turns cannot do it: the taker's filter answers to the spike, and once that is peeled off its owner
sees nothing there. So each spike of such a pair is weighed under both waveforms, and in both trains.
"""

import numpy as np

from offline.decomposition.blind.detection import noise_level
from offline.decomposition.blind.mixture import Component, Mixture, add_to_sources
from offline.decomposition.blind.rhythm import timing_fit

LEAST_CROSSTALK = 0.55  # of a spike's own height
NEARBY = np.arange(-2, 3)
LEAST_GAIN = 1.0  # in log likelihood


def exchange_spikes(
    mixture: Mixture, components: list[Component], sources: np.ndarray, responses: np.ndarray, heights: np.ndarray
) -> None:
    """`sources` are those of the residual, and are kept true to it. `responses` is givers x lags x takers."""
    reach = responses.shape[1] // 2
    crosstalk = responses.max(axis=1) / np.maximum(heights, 1e-9)
    np.fill_diagonal(crosstalk, 0)
    for giver, taker in np.argwhere((crosstalk > LEAST_CROSSTALK) & (heights > 0)):
        given, taken, response = components[giver].times, components[taker].times, responses[giver, :, taker]
        if min(len(given), len(taken)) < 4:
            continue
        lag, own_rows = int(response.argmax()) - reach, components[giver].rows
        rows = np.clip(own_rows[:, None] + lag + NEARBY, 0, sources.shape[1] - 1)
        as_taker = sources[taker, rows] + response.take(reach + lag + NEARBY, mode="clip")
        moved = given + lag + NEARBY[as_taker.argmax(axis=1)]
        by_shape = as_taker.max(axis=1) - heights[taker] / 2 - (sources[giver, own_rows] + heights[giver] / 2)
        variance = noise_level(sources[taker]) ** 2 / heights[taker]
        gain = by_shape / variance + timing_fit(taken, moved) - timing_fit(given, given)
        chosen = gain > LEAST_GAIN
        if chosen.any() and chosen.mean() < 0.5:
            add_to_sources(sources, given[chosen], responses[giver])
            add_to_sources(sources, moved[chosen], -responses[taker])
            mixture.refit(components[giver], given[~chosen])
            mixture.refit(components[taker], np.sort(np.r_[taken, moved[chosen]]))
