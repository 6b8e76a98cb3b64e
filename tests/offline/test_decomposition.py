from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scoring import regular_units, right_units
from offline.decomposition.pipeline import decompose
from offline.decomposition.separator import Separator
from offline.formats.opening import open_recording
from offline.result import load_result
from offline.trains import agreement, shared_share


def test_agreement_allows_a_lag_and_counts_both_errors():
    train = np.cumsum(np.random.default_rng(0).integers(150, 250, 100))
    assert agreement(train, np.sort(np.r_[train[10:] + 30, train[:10] + 110]), 2048) == pytest.approx(90 / 110)
    assert shared_share(train, train[:20] - 5, 2048) == 1


def test_batched_sources_equal_the_direct_product():
    random = np.random.default_rng(0)
    data, filters = random.standard_normal((700, 5), np.float32), random.standard_normal((3, 20), np.float32)
    extended = np.array([data[row : row + 4].ravel() for row in range(697)])
    assert Separator(data, 4).sources(filters)[:, :697] == pytest.approx(filters @ extended.T, abs=1e-4)


def test_the_real_recording(real_result, real_file):
    found, vendor = load_result(real_result).trains, open_recording(real_file("otb_testfile.mat")).units
    assert right_units(vendor, found, 2048) >= 4
    assert regular_units(found, 2048) >= 15


def test_white_noise_holds_no_unit(short_case):
    noise = np.random.default_rng(1).standard_normal((12000, 64)) * 50
    result = decompose(replace(short_case.recording, counts=noise, read_force=None))
    assert result.units == ()
    assert "No motor unit" in result.notices[-1]
