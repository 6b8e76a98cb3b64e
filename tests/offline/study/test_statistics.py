"""Against published worked examples."""

import numpy as np
import pytest

from offline.study.statistics import change, mixed_model
from offline.study.statistics.reliability import reliability

# Shrout and Fleiss (1979): six targets, four judges.
RATINGS = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]], float)
# Student (1908): ten patients' extra hours of sleep under two drugs.
SLEEP = np.array(
    [[0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0], [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]]
)
# Field (2009): eight people's seconds to retch at four foods.
RETCHING = np.array(
    [[8, 9, 6, 5, 8, 7, 10, 12], [7, 5, 2, 3, 4, 5, 2, 6], [1, 2, 3, 1, 5, 6, 7, 8], [6, 5, 8, 9, 8, 7, 2, 1]], float
).T


def test_icc_with_its_interval_and_sem():
    found = reliability(RATINGS)
    assert (found.icc, found.low, found.high) == pytest.approx((0.290, 0.019, 0.761), abs=1e-3)
    assert found.sem == pytest.approx(2.7104 * np.sqrt(1 - 0.2898), abs=1e-3)


def test_t_tests_and_cohens_d():
    paired, welch = change.paired_t(*SLEEP), change.welch_t(*SLEEP)
    assert (paired.t, paired.p, paired.low, paired.high) == pytest.approx((4.0621, 0.002833, 0.7001, 2.4599), rel=1e-3)
    assert (welch.t, welch.freedom, welch.p) == pytest.approx((1.8608, 17.776, 0.07939), rel=1e-3)
    assert change.cohens_d(*SLEEP) == pytest.approx(0.832, abs=1e-3)


def test_anova_is_corrected_when_mauchlys_test_fails():
    test = change.repeated_measures_anova(RETCHING)
    assert test.is_corrected
    found = (test.f, test.p_uncorrected, test.mauchly_w, test.mauchly_p, test.epsilon, test.p, *test.freedom)
    assert found == pytest.approx((3.794, 0.026, 0.136, 0.047, 0.533, 0.063, 1.599, 11.190), abs=4e-3)


def test_holm_leaves_out_what_was_not_tested():
    np.testing.assert_allclose(change.holm(np.array([0.01, np.nan, 0.04, 0.03])), [0.03, np.nan, 0.06, 0.06])


def test_in_a_balanced_study_the_mixed_models_equal_the_paired_test():
    noise = np.random.default_rng(0).normal(0, 0.3, (2, 10, 8))
    values = SLEEP[:, :, None] + noise - noise.mean(axis=2, keepdims=True)
    later, subjects, _ = np.indices(values.shape)
    tracked = mixed_model.tracked_change((values[1] - values[0]).ravel(), subjects[0].ravel())
    pooled = mixed_model.pooled_change(values.ravel(), later.ravel(), subjects.ravel())
    for model in (tracked, pooled):
        assert (model.mean, model.t, model.freedom) == pytest.approx((1.58, 4.0621, 9), rel=0.01)


def test_many_units_of_one_changed_subject_prove_nothing():
    subjects = np.repeat([0, 1, 2, 3], [300, 10, 10, 10])
    changes = np.random.default_rng(1).normal(0, 0.1, len(subjects)) + (subjects == 0)
    assert mixed_model.tracked_change(changes, subjects).p > 0.2


def test_too_few_or_equal_values_give_no_figure():
    same = np.ones((4, 3))
    figures = [
        reliability(same).icc,
        reliability(RATINGS[:1]).icc,
        change.paired_t(same[:, 0], same[:, 1]).p,
        change.paired_t(*SLEEP[:, :1]).p,
        change.cohens_d(*SLEEP[:, :0]),
        change.repeated_measures_anova(same).p,
        mixed_model.tracked_change(SLEEP[0], np.arange(10) % 2).p,
    ]
    assert np.isnan(figures).all()
