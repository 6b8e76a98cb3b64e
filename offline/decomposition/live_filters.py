"""Turning found units into filters that the live decoder can run."""

from collections.abc import Sequence

import numpy as np

from drivers.recording import Recording, Span
from offline.decomposition.peaks import find_peaks
from offline.decomposition.separator import Separator, noise_floor
from offline.decomposition.signal import prepare_signal
from offline.result import Unit
from offline.trains import agreement
from realtime.decoding.decoder import CONFIRM_S
from realtime.decoding.filter_bank import FilterBank
from realtime.filters import EMG_BAND_HZ

EARLIEST_S, LATEST_S = -0.020, 0.008  # where a filter may start, from the peak; the latter bounds the delay
LEAST_CONFIDENCE = 0.8
TAPS, FINISH_RIDGE, LEAST_SPIKES = 16, 0.3, 20


def learn_live_filters(recording: Recording, spans: Sequence[Span], units: Sequence[Unit]) -> FilterBank:
    """Units that only stand out once others are peeled off get no live filter."""
    fs, learnt = recording.fs, []
    for index, placement in enumerate(recording.grids):
        own = [unit for unit in units if unit.grid_index == index]
        if not own:
            continue
        signal = prepare_signal(recording, placement, spans)
        separator, ridge = Separator(signal.data, TAPS), FINISH_RIDGE * noise_floor(signal.data)
        for unit in own:
            rows = signal.rows_of(unit.spikes)
            if len(rows) < LEAST_SPIKES:
                continue
            shift = separator.best_shift(rows, ridge, round(EARLIEST_S * fs), round(LATEST_S * fs))
            rows = rows + shift
            weights = separator.filters([rows], ridge)
            source = separator.sources(weights)[0]
            separator.hold_out(source, rows, ridge)
            height = float(np.median(source[rows]))
            peaks = find_peaks(source, round(CONFIRM_S * fs))
            confidence, threshold = max(
                (agreement(rows, peaks[source[peaks] > share * height], fs), share)
                for share in np.arange(0.45, 0.9, 0.025)
            )
            if confidence >= LEAST_CONFIDENCE:
                placed = np.zeros((TAPS, recording.emg_channels), np.float32)
                placed[:, placement.channels] = weights.reshape(TAPS, -1) / height
                learnt.append((unit.id, placed, threshold, -shift - (TAPS - 1), confidence))
    ids, filters, thresholds, offsets, confidences = zip(*learnt, strict=True) if learnt else [()] * 5
    return FilterBank(
        fs=fs,
        grid_codes=tuple(placement.grid.code for placement in recording.grids),
        band_hz=EMG_BAND_HZ,
        unit_ids=np.array(ids, np.int64),
        weights=np.array(filters, np.float32).reshape(len(learnt), TAPS, recording.emg_channels),
        thresholds=np.array(thresholds, float),
        peak_offsets=np.array(offsets, np.int64),
        confidence=np.array(confidences, float),
    )
