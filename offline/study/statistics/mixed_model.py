"""Change estimated from every unit, with units nested in subjects.

Each subject has a change of their own, and the test has one degree of freedom for each subject but one. So many
units from few people never make a result look surer than those people can.
"""

import warnings

import numpy as np

from offline.study.statistics.change import Difference, difference

FEWEST_SUBJECTS = 3


def tracked_change(changes: np.ndarray, subjects: np.ndarray) -> Difference:
    """From each unit's own change: change ~ 1 + (1 | subject)."""
    return _last_effect(changes, np.ones((len(changes), 1)), subjects)


def pooled_change(values: np.ndarray, is_later: np.ndarray, subjects: np.ndarray) -> Difference:
    """From units that are not paired: value ~ later + (later | subject)."""
    return _last_effect(values, np.column_stack([np.ones(len(values)), is_later - 0.5]), subjects)


def _last_effect(values: np.ndarray, design: np.ndarray, subjects: np.ndarray) -> Difference:
    from statsmodels.regression.mixed_linear_model import MixedLM

    count = len(set(subjects))
    if count < FEWEST_SUBJECTS or len(values) <= count * design.shape[1] or not (scale := values.std()):
        return Difference()
    model = MixedLM(values / scale, design, subjects, exog_re=design)
    try:
        with warnings.catch_warnings(action="ignore"):  # a variance of zero is a sound answer, but is warned of
            fit = model.fit(method=["bfgs", "powell"])
    except (np.linalg.LinAlgError, ValueError):
        return Difference()
    if not fit.converged:
        return Difference()
    # Generalised least squares at the fitted variances: the fit's own errors break down when one is near zero.
    information, weighted = np.zeros((design.shape[1],) * 2), np.zeros(design.shape[1])
    for subject in np.unique(subjects):
        own = design[subjects == subject]
        solved = np.linalg.solve(own @ fit.cov_re @ own.T + fit.scale * np.eye(len(own)), own)
        information, weighted = information + own.T @ solved, weighted + solved.T @ values[subjects == subject]
    covariance = np.linalg.inv(information)
    return difference((covariance @ weighted)[-1], scale * np.sqrt(covariance[-1, -1]), count - 1)
