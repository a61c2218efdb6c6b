"""The maximum-likelihood step that makes estimates add up to v(all) − v(∅)."""

import math
from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats
from fairshed.shapley.symmetry import Classes

ROUNDING = 1e-13  # the relative error that floating point alone leaves in a mean of marginals
PLAUSIBLE_DEVIATIONS = 4
FEW_DRAWS = 4  # widens the error as Student's t would, and a little more, as rare events are skewed


class Unbalanced(NamedTuple):
    """What a sampler found: one entry per class of identical players."""

    values: Floats
    variances: Floats
    covariances: Floats  # of each value with the sum over all players
    evaluations: int
    unseen_variances: Floats | float = 0.0  # an allowance for events too rare to have been drawn
    telling_draws: float = math.inf  # how many draws the variances in effect rest on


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
        count = int(classes.sizes[live].sum())
        return Balanced(total * live / max(1, count) + 0.0, np.zeros(len(live)), residual)

    # Where nothing varied, or only rounding did, the residual goes by the size of the values.
    magnitudes = np.abs(values) if values.any() else live.astype(np.float64)
    by_size = magnitudes / (classes.sizes * magnitudes).sum()
    sum_variance = float((classes.sizes * covariances).sum())
    rounding = ROUNDING * float((classes.sizes * np.abs(values)).sum())
    # A residual far beyond its own variance proves that the samples missed something of that size.
    missed = max(0.0, residual**2 - PLAUSIBLE_DEVIATIONS**2 * sum_variance - rounding**2)
    shares = by_size
    if sum_variance > rounding**2:
        # Shares fitted to a handful of draws explain those too well, and may not suit what was missed.
        doubt = math.exp(1 - max(1.0, found.telling_draws))
        fitted = covariances / sum_variance
        variances = np.maximum(variances - (1 - doubt) * fitted * covariances, 0)
        shares = fitted + doubt * missed / (missed + sum_variance) * (by_size - fitted)
    variances = variances * (1 + FEW_DRAWS / found.telling_draws)
    variances += missed * np.maximum(shares**2, by_size**2) + found.unseen_variances * live
    return Balanced(values - shares * residual + 0.0, np.sqrt(variances), residual)  # + 0.0 turns −0 into 0
