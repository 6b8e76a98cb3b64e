"""Tests of change, on one value for each subject and session. NaN wherever a figure is undefined."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from offline.study.statistics.reliability import mean_squares

SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Difference:
    mean: float = np.nan
    low: float = np.nan  # the 95% interval
    high: float = np.nan
    t: float = np.nan
    freedom: float = np.nan
    p: float = np.nan


@dataclass(frozen=True)
class Anova:
    f: float = np.nan
    freedom: tuple[float, float] = (np.nan, np.nan)  # corrected, if `is_corrected`
    p: float = np.nan
    p_uncorrected: float = np.nan
    mauchly_w: float = np.nan
    mauchly_p: float = np.nan
    epsilon: float = np.nan
    normality_p: float = np.nan  # the smallest of the sessions'
    is_corrected: bool = False


def difference(mean: float, standard_error: float, freedom: float) -> Difference:
    if not (standard_error > 0 and freedom >= 1):
        return Difference(float(mean))
    t, margin = mean / standard_error, stats.t.ppf(0.975, freedom) * standard_error
    return Difference(*map(float, (mean, mean - margin, mean + margin, t, freedom, 2 * stats.t.sf(abs(t), freedom))))


def paired_t(before: np.ndarray, after: np.ndarray) -> Difference:
    changes = after - before
    if len(changes) < 2:
        return Difference(*changes.tolist())
    return difference(changes.mean(), changes.std(ddof=1) / np.sqrt(len(changes)), len(changes) - 1)


def welch_t(first: np.ndarray, second: np.ndarray) -> Difference:
    if min(len(first), len(second)) < 2 or not (np.ptp(first) and np.ptp(second)):
        return Difference()
    test = stats.ttest_ind(second, first, equal_var=False)
    return Difference(
        *map(float, (second.mean() - first.mean(), *test.confidence_interval(), test[0], test.df, test[1]))
    )


def cohens_d(before: np.ndarray, after: np.ndarray) -> float:
    """The change over the two sessions' pooled standard deviation (Cohen 1988)."""
    pooled = np.sqrt((before.var(ddof=1) + after.var(ddof=1)) / 2) if len(before) > 1 else 0.0
    return float((after.mean() - before.mean()) / pooled) if pooled else np.nan


def normality_p(values: np.ndarray) -> float:
    """Shapiro-Wilk."""
    return float(stats.shapiro(values).pvalue) if len(values) >= 3 and np.ptp(values) > 1e-12 else np.nan


def repeated_measures_anova(values: np.ndarray) -> Anova:
    """One-way, on subjects x sessions. Greenhouse-Geisser applies unless Mauchly's test supports sphericity."""
    n, k = values.shape
    if n < 2 or not (squares := mean_squares(values))[2] > 1e-24:
        return Anova()
    f, contrasts = squares[1] / squares[2], k - 1
    spread = linalg.eigvalsh(np.atleast_2d(np.cov(values @ linalg.helmert(k).T, rowvar=False)))
    epsilon = spread.sum() ** 2 / (contrasts * np.square(spread).sum())
    w = mauchly_p = np.nan
    if n > contrasts > 1 and spread.min() > 0:
        w = spread.prod() / spread.mean() ** contrasts
        chi_square = -(n - 1 - (2 * contrasts**2 + contrasts + 2) / (6 * contrasts)) * np.log(w)
        mauchly_p = stats.chi2.sf(chi_square, contrasts * (contrasts + 1) / 2 - 1)
    is_corrected = contrasts > 1 and not mauchly_p >= SIGNIFICANT
    plain = np.array([contrasts, contrasts * (n - 1)], float)
    freedom = plain * epsilon if is_corrected else plain
    return Anova(
        f=float(f),
        freedom=(float(freedom[0]), float(freedom[1])),
        p=float(stats.f.sf(f, *freedom)),
        p_uncorrected=float(stats.f.sf(f, *plain)),
        mauchly_w=float(w),
        mauchly_p=float(mauchly_p),
        epsilon=float(epsilon),
        normality_p=float(np.fmin.reduce([normality_p(session) for session in values.T])),
        is_corrected=bool(is_corrected),
    )


def holm(p_values: np.ndarray) -> np.ndarray:
    """Adjusted for their number; NaN stays NaN, and is not counted."""
    from statsmodels.stats.multitest import multipletests

    adjusted, known = np.full(len(p_values), np.nan), np.isfinite(p_values)
    if known.any():
        adjusted[known] = multipletests(p_values[known], method="holm")[1]
    return adjusted
