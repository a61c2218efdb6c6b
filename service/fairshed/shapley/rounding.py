"""Whole numbers of samples from fractional shares."""

import numpy as np

from fairshed.shapley.arrays import Floats, Integers


def apportion(total: int, shares: Floats, at_least: int) -> Integers:
    """Split `total` by largest remainder, after `at_least` for each; evenly if all shares are 0."""
    spare = total - at_least * len(shares)
    exact = spare * (shares / shares.sum() if shares.any() else np.full(len(shares), 1 / len(shares)))
    counts: Integers = exact.astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: spare - counts.sum()]] += 1
    return counts + at_least
