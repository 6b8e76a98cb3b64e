import numpy as np
import pytest
from scipy.signal import sosfilt

from realtime.engine.rings import Ring
from realtime.filters import CausalFilter, band_pass_sections
from realtime.force import held_peak
from realtime.rms import rms


def test_the_filter_equals_scipy_in_any_blocks():
    signal = np.random.default_rng(0).standard_normal((500, 3))
    signal[0] = 0
    band_pass = CausalFilter(band_pass_sections(2048))
    filtered = np.concatenate([band_pass(part) for part in np.array_split(signal, 37)])
    assert filtered == pytest.approx(sosfilt(band_pass_sections(2048), signal, axis=0), abs=1e-5)


def test_rms_leaves_out_lost_samples():
    assert rms(np.array([[3.0], [np.nan], [-3.0]])) == pytest.approx([3])


def test_a_jolt_is_no_mvc():
    assert held_peak(np.r_[np.zeros(500), 900, np.zeros(500), np.full(500, -80.0)], 1000) == pytest.approx(-80)


def test_a_ring_gives_a_late_reader_the_newest_rows():
    ring = Ring(8, 1, "<i8")
    reader = Ring(**ring.description)
    ring.write(np.arange(21)[:, None])
    assert reader.since(18)[1].ravel().tolist() == [18, 19, 20]
    start, rows = reader.since(0)
    assert rows.ravel().tolist() == list(range(start, 21))
    reader.close()
    ring.close()
