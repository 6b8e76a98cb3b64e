"""Handing back the spikes that a unit took from its near twin.

Detection in turns cannot do it: the taker's filter answers to the spike, and once that is peeled off its owner
sees nothing there. So each spike of such a pair is weighed under both waveforms, and in both trains.
"""

import numpy as np

from offline.decomposition.blind.detection import noise_level
from offline.decomposition.blind.mixture import add_to_sources
from offline.decomposition.blind.rhythm import timing_fit

LEAST_CROSSTALK, LEAST_CROSSTALK_BACK = 0.55, 0.3  # as shares of the hearer's own spikes
NEARBY = np.arange(-2, 3)
LEAST_GAIN, MOST_BY_TIMING = 1.0, 10.0  # in log likelihood


def exchange_spikes(trains: list[np.ndarray], sources: np.ndarray, responses: np.ndarray, heights: np.ndarray) -> None:
    """Changes `trains`, and the residual's `sources` with them. `responses` is givers x lags x takers."""
    reach = responses.shape[1] // 2
    crosstalk = responses.max(axis=1) / np.where(heights > 0, heights, np.inf)
    np.fill_diagonal(crosstalk, 0)
    variances = [noise_level(source) ** 2 for source in sources]
    for giver, taker in np.argwhere((crosstalk > LEAST_CROSSTALK) & (crosstalk.T > LEAST_CROSSTALK_BACK)):
        given, taken, response = trains[giver], trains[taker], responses[giver, :, taker]
        if min(len(given), len(taken)) < 4:
            continue
        lag, own_rows = int(response.argmax()) - reach, np.rint(given).astype(np.int64)
        rows = np.clip(own_rows[:, None] + lag + NEARBY, 0, sources.shape[1] - 1)
        as_taker = sources[taker, rows] + response.take(reach + lag + NEARBY, mode="clip")
        moved = np.clip(given + lag + NEARBY[as_taker.argmax(axis=1)], 0, sources.shape[1] - 1)
        lead = as_taker.max(axis=1) - heights[taker] / 2 - (sources[giver, own_rows] + heights[giver] / 2)
        by_shape = lead * heights[taker] / variances[taker]
        if by_shape.max() < -MOST_BY_TIMING:
            continue
        chosen = by_shape + timing_fit(taken, moved) - timing_fit(given, given) > LEAST_GAIN
        if chosen.any() and chosen.mean() < 0.5:
            add_to_sources(sources, given[chosen], responses[giver])
            add_to_sources(sources, moved[chosen], -responses[taker])
            trains[giver], trains[taker] = given[~chosen], np.sort(np.r_[taken, moved[chosen]])
