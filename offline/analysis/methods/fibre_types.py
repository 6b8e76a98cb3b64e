"""Fibre types from the indices of fatigue, and back (Kupa et al. 1995, equations 1 to 11)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from offline.analysis.missing import Missing

CAVEAT = (
    "The fibre-type equations were fitted to stimulated rat muscle in a bath (Kupa et al. 1995). "
    "They are not validated for human muscle, or through skin."
)
TYPES = ("SO", "FOG", "FG")  # slow oxidative, fast oxidative glycolytic, fast glycolytic

# The paper gives no extremes, so these span its three muscles' means ± 2 SD (Tables 1 and 2).
FITTED_RANGES = {
    "imf_hz": (123.1, 183.6),
    "delta_mf_hz": (26.9, 112.8),
    "mf_slope_hz_s": (-12.4, -2.04),
    "icv_m_s": (1.08, 4.02),
    "SO": (0.7, 95.8),
    "FOG": (4.2, 40.2),
    "FG": (0.0, 71.8),
}
# Equation: what it gives, its weights, its constant, and its standard error of estimate.
Equation = tuple[str, Mapping[str, float], float, float]
TO_TYPES: dict[int, Equation] = {
    1: ("SO", {"imf_hz": -1.55, "delta_mf_hz": -0.55}, 310.0, 13.3),
    2: ("FOG", {"imf_hz": 0.75, "icv_m_s": -6.35}, -75.1, 5.1),
    3: ("FG", {"imf_hz": 0.85, "delta_mf_hz": 0.68}, -139.0, 8.9),
    4: ("FOG", {"imf_hz": 0.70, "delta_mf_hz": -0.13}, -71.9, 5.7),
    5: ("SO", {"imf_hz": -1.69, "mf_slope_hz_s": 4.05}, 323.0, 13.3),
    6: ("FOG", {"imf_hz": 0.62, "mf_slope_hz_s": 0.67}, -65.4, 5.8),
    7: ("FG", {"imf_hz": 1.07, "mf_slope_hz_s": -4.71}, -158.0, 9.5),
}
TO_INDICES: dict[int, Equation] = {
    8: ("imf_hz", {"SO": 1.28, "FOG": 1.76, "FG": 1.65}, 0.0, 6.4),
    9: ("delta_mf_hz", {"SO": 0.54, "FOG": -0.39, "FG": 1.52}, 0.0, 7.3),
    10: ("icv_m_s", {"SO": 0.021, "FOG": -0.015, "FG": 0.051}, 0.0, 0.4),
    11: ("delta_cv_m_s", {"SO": 0.008, "FOG": -0.023, "FG": 0.032}, 0.0, 0.3),
}


@dataclass(frozen=True)
class Prediction:
    """From rat muscle: see `caveat`. A share is never clipped to 0-100%, so that an absurd one shows."""

    equation: int
    quantity: str
    value: float
    standard_error: float
    outside_range: tuple[str, ...]  # the inputs that lie outside what the equation was fitted to
    caveat: str = CAVEAT


@dataclass(frozen=True)
class Composition:
    area_pct: Mapping[str, float]
    mean_area_um2: float
    weighted_area_um2: float  # the fast types' share by area, as a fraction, times the mean area


def predict_fibre_types(
    imf_hz: float, delta_mf_hz: float = np.nan, mf_slope_hz_s: float = np.nan, icv_m_s: float = np.nan
) -> list[Prediction]:
    """Shares by area in %, by equations 1 to 7."""
    inputs = {"imf_hz": imf_hz, "delta_mf_hz": delta_mf_hz, "mf_slope_hz_s": mf_slope_hz_s, "icv_m_s": icv_m_s}
    return _predict(TO_TYPES, inputs)


def predict_indices(area_pct: Mapping[str, float]) -> list[Prediction]:
    """From the shares by area of SO, FOG and FG fibres, by equations 8 to 11."""
    return _predict(TO_INDICES, area_pct)


def composition(number_pct: Mapping[str, float], area_um2: Mapping[str, float]) -> Composition:
    """From each type's share by number (or its count) and its mean cross-sectional area."""
    areas = {kind: number_pct[kind] * area_um2[kind] if number_pct.get(kind) else 0.0 for kind in TYPES}
    total = sum(areas.values())
    shares = {kind: 100 * area / total for kind, area in areas.items()}
    mean_area = total / sum(number_pct.values())
    return Composition(shares, mean_area, (shares["FOG"] + shares["FG"]) / 100 * mean_area)


def _predict(equations: Mapping[int, Equation], inputs: Mapping[str, float]) -> list[Prediction]:
    predictions = []
    for number, (quantity, weights, constant, error) in equations.items():
        unknown = [name for name in weights if np.isnan(inputs[name])]
        value = constant + sum(weight * inputs[name] for name, weight in weights.items())
        outside = [n for n in weights if inputs[n] < FITTED_RANGES[n][0] or inputs[n] > FITTED_RANGES[n][1]]
        value = Missing(f"{unknown[0]} is unknown") if unknown else value
        predictions.append(Prediction(number, quantity, value, error, tuple(outside)))
    return predictions
