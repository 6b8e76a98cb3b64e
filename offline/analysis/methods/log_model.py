"""Force as a product of powers of discharge rate, conduction velocity and recruitment (Monteiro, equation 6)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from offline.analysis.missing import Missing

Treatment = Literal["dropped", "shifted"]
SHIFT_FLOOR = 0.01  # where a shifted variable's smallest value lands, as a share of its range
SPARE_WINDOWS = 2


@dataclass(frozen=True)
class LogModel:
    coefficients: Mapping[str, float]
    intercept: float
    r_squared: float
    p: float
    windows_used: int
    windows_non_positive: int  # in which some variable was not above its onset value
    windows_missing: int


def fit_log_model(
    force: np.ndarray, predictors: Mapping[str, np.ndarray], non_positive: Treatment = "dropped"
) -> LogModel:
    """Least squares of ln force on the ln of each predictor, over windows whose first is the onset's.

    Each variable loses its onset value (its first that exists) and is divided by its largest. A window where one
    is then not positive is dropped; or else that variable is shifted up, to start just above zero.
    A predictor that is never known, or never changes, stays out of the fit.
    """
    coefficients: dict[str, float] = {}
    variables = {"force": force}
    for name, values in predictors.items():
        known = values[1:][np.isfinite(values[1:])]
        if len(known) and np.ptp(known) > 1e-9:
            variables[name] = values
        else:
            coefficients[name] = Missing("it does not vary" if len(known) else "it could not be measured")
    rises = np.column_stack([values - values[np.argmax(np.isfinite(values))] for values in variables.values()])[1:]
    complete = np.isfinite(rises).all(axis=1)
    rises = rises[complete]
    positive = (rises > 0).all(axis=1)
    counts = int((~positive).sum()), int((~complete).sum())
    if non_positive == "dropped":
        rises = rises[positive]
    elif len(rises):
        lowest = rises.min(axis=0)
        rises = rises + np.where(lowest > 0, 0.0, SHIFT_FLOOR * np.maximum(np.ptp(rises, axis=0), 1e-9) - lowest)

    def unfitted(reason: str) -> LogModel:
        missing = Missing(reason)
        return LogModel({n: coefficients.get(n, missing) for n in predictors}, missing, missing, missing, 0, *counts)

    if len(variables) == 1:
        return unfitted("no predictor could be measured")
    if len(rises) < len(variables) + SPARE_WINDOWS:
        return unfitted(f"only {len(rises)} usable windows")
    logs = np.log(rises / rises.max(axis=0))
    design = np.column_stack([np.ones(len(logs)), logs[:, 1:]])
    solution, _, rank, _ = np.linalg.lstsq(design, logs[:, 0], rcond=1e-9)
    if rank < design.shape[1] or not np.ptp(logs[:, 0]):
        return unfitted("the variables do not vary independently")
    unexplained = float(np.var(logs[:, 0] - design @ solution) / np.var(logs[:, 0]))
    terms, spare = len(variables) - 1, len(logs) - len(variables)
    p = float(fdtrc(terms, spare, (1 - unexplained) / terms / max(unexplained / spare, 1e-300)))
    coefficients |= zip(list(variables)[1:], solution[1:].tolist(), strict=True)
    ordered = {name: coefficients[name] for name in predictors}
    return LogModel(ordered, float(solution[0]), 1 - unexplained, p, len(logs), *counts)
