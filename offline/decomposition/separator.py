"""The level of noise that a separating filter must not amplify."""

import numpy as np
from scipy import linalg


def noise_floor(data: np.ndarray) -> float:
    """The variance of what no two channels share: the lower quartile of the covariance's eigenvalues."""
    eigenvalues = linalg.eigvalsh((data.T @ data).astype(np.float64) / len(data))
    real = eigenvalues[eigenvalues > 1e-7 * eigenvalues[-1]]
    return float(np.quantile(real, 0.25)) if len(real) else 0.0
