"""Where the sum of a random coalition lies, but for a stated probability (Chernoff's bound)."""

import numpy as np

from fairshed.shapley.arrays import Floats, Integers

BINS_PER_OCTAVE = 8
BISECTIONS = 7
MAX_EXPONENT = 600


def sum_windows(weights: Integers, chances: Floats, miss: float) -> tuple[Integers, Integers]:
    """For each chance t, the ends of a window on the sum of players who each join with chance t.

    For any one player, the others' sum and that sum plus the player's weight both lie in the window, with
    probability 1 − miss or more.
    """
    # Rounding a weight away from 0 only widens the bound, and leaves few distinct weights.
    octaves = np.ceil(np.log2(np.abs(weights)) * BINS_PER_OCTAVE) / BINS_PER_OCTAVE
    sizes, counts = np.unique(np.sign(weights) * np.exp2(octaves), return_counts=True)
    surprise = np.log(2 / (miss * chances * (1 - chances)))
    means = chances * weights.sum()
    lows = np.floor(means - _reach(-sizes, counts, chances, surprise))
    highs = np.ceil(means + _reach(sizes, counts, chances, surprise))
    least, most = weights[weights < 0].sum(), weights[weights > 0].sum()
    return np.maximum(lows, least).astype(np.int64), np.minimum(highs, most).astype(np.int64)


def _reach(sizes: Floats, counts: Integers, chances: Floats, surprise: Floats) -> Floats:
    """How far above its mean the sum goes with probability e^(−surprise) at most. Any tilt gives a bound."""
    t = chances[:, None]
    lowest = np.full(len(t), 1 / np.sqrt((counts * sizes**2).sum()))
    highest = np.full(len(t), MAX_EXPONENT / np.abs(sizes).max())
    reach = np.full(len(t), np.inf)
    for _ in range(BISECTIONS):
        tilt = np.sqrt(lowest * highest)
        exponents = tilt[:, None] * sizes
        growth = t * np.expm1(exponents)
        cumulant = (counts * np.log1p(growth)).sum(axis=1) + surprise
        reach = np.minimum(reach, cumulant / tilt)
        too_steep = (counts * exponents * (growth + t) / (growth + 1)).sum(axis=1) > cumulant
        lowest, highest = np.where(too_steep, lowest, tilt), np.where(too_steep, tilt, highest)
    return np.asarray(reach - chances * (counts * sizes).sum())
