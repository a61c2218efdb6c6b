"""The maximum-likelihood step that makes estimates add up to v(all) − v(∅)."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats
from fairshed.shapley.symmetry import Classes

ROUNDING = 1e-13  # the relative error that floating point alone leaves in a mean of marginals
PLAUSIBLE_DEVIATIONS = 4


class Unbalanced(NamedTuple):
    """What a sampler found: one entry per class of identical players."""

    values: Floats
    variances: Floats
    covariances: Floats  # of each value with the sum over all players
    unseen_variances: Floats  # an allowance for events too rare to have been drawn
    evaluations: int


class Balanced(NamedTuple):
    values: Floats
    std_errors: Floats
    residual: float


def balance(found: Unbalanced, classes: Classes, total: float) -> Balanced:
    """Move each value by its share cov(Tᵢ, ΣT)/var(ΣT) of the residual.

    With independent errors the covariance is the variance, and this is the paper's Theorem 1.
    """
    live = ~classes.null
    values, variances, covariances = found.values * live, found.variances * live, found.covariances * live
    residual = float((classes.sizes * values).sum() - total)
    if live.sum() <= 1:  # the axioms alone decide
        return Balanced(total * live / max(1, classes.sizes[live].sum()) + 0.0, np.zeros(len(live)), residual)

    # Where nothing varied, or only rounding did, the residual goes by the size of the values.
    magnitudes = np.abs(values) if values.any() else live.astype(np.float64)
    by_size = magnitudes / (classes.sizes * magnitudes).sum()
    sum_variance = float((classes.sizes * covariances).sum())
    rounding = ROUNDING * float((classes.sizes * np.abs(values)).sum())
    if sum_variance > rounding**2:
        shares = covariances / sum_variance
        variances = np.maximum(variances - shares * covariances, 0)
    else:
        shares = by_size

    # A residual far beyond its own variance proves that the samples missed something of that size.
    missed = max(0.0, residual**2 - PLAUSIBLE_DEVIATIONS**2 * sum_variance)
    variances = variances + missed * np.maximum(shares**2, by_size**2) + found.unseen_variances * live
    return Balanced(values - shares * residual + 0.0, np.sqrt(variances), residual)  # + 0.0 turns −0 into 0
