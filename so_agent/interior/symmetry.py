"""Making a computed curvature symmetric without spoiling its flat directions.

An area's cost can be 10¹⁴ times stiffer in some directions than in others. Each column of its
curvature is a solve, whose rounding error lies along the stiff ones. The mean with the transpose
keeps half of that error, and a long step in a flat direction turns it into a wrong price. The
space that the stiff columns span is right, so the matrix is built again from that.
"""

import numpy as np
from scipy.linalg import blas, lapack

from shared.arrays import Matrix

# A direction that is softer than this share of the stiffest adds no error worth removing.
LEAST_STIFFNESS = 1e-12
# The rows' weights fall by this power of two in all, so that the LU keeps to the diagonal.
_WEIGHT_EXPONENT = -900.0


def symmetric(curvature: Matrix) -> Matrix:
    """L·D·Lᵀ from its factors L·D·U, with the stiffest directions first."""
    mean, size = (curvature + curvature.T) / 2, len(curvature)
    _, order, stiff, _ = lapack.dpstrf(mean, tol=LEAST_STIFFNESS * mean.diagonal().max())
    if not stiff:
        return mean
    places = np.ix_(order - 1, order - 1)
    ordered, weights = curvature[places], np.exp2(np.linspace(0.0, _WEIGHT_EXPONENT, size))
    factors, swaps, singular = lapack.dgetrf(weights[:, None] * ordered[:, :stiff])
    if singular or (swaps != np.arange(stiff)).any():
        return mean
    lower = (np.tril(factors, -1) + np.eye(size, stiff)) * weights[:stiff] / weights[:, None]
    rebuilt = (lower * (factors.diagonal() / weights[:stiff])) @ lower.T
    if stiff < size:
        upper = blas.dtrsm(1.0, lower[:stiff], ordered[:stiff, stiff:], lower=True)
        rebuilt[stiff:, stiff:] += ordered[stiff:, stiff:] - lower[stiff:] @ upper
    mean[places] = (rebuilt + rebuilt.T) / 2
    return mean
