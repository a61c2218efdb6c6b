"""Shapley values worked out in ways that share nothing with the product, and games to try them on."""

from fractions import Fraction
from itertools import permutations
from math import comb, factorial

import numpy as np
from hypothesis import strategies as st

from fairshed.shapley import PiecewiseLinear


def by_orders(n, value):
    """The definition: each player's mean marginal over all orders of arrival, in fractions."""
    totals = [Fraction(0)] * n
    for order in permutations(range(n)):
        for place, player in enumerate(order):
            totals[player] += Fraction(value(set(order[: place + 1]))) - Fraction(value(set(order[:place])))
    return np.array([float(total / factorial(n)) for total in totals])


def by_counting(weights, f):
    """Counts the other players' coalitions by size and sum. Nothing cancels, so little is rounded."""
    weights = np.asarray(weights)
    n = len(weights)
    chances = np.array([1 / (n * comb(n - 1, size)) for size in range(n)])
    distinct, repeats = np.unique(weights, return_counts=True)
    shared = _count(np.repeat(distinct, repeats - 1), np.zeros(1, dtype=np.int64), np.ones((1, 1)))
    values = np.empty(n)
    for weight in distinct:
        sums, counts = _count(distinct[distinct != weight], *shared)
        values[weights == weight] = ((counts * chances).sum(axis=1) * (f(sums + weight) - f(sums))).sum()
    return values


def _count(weights, sums, counts):
    for weight in weights[np.argsort(np.abs(weights))]:
        wider = np.union1d(sums, sums + weight)
        grown = np.zeros((len(wider), counts.shape[1] + 1))
        grown[np.searchsorted(wider, sums), :-1] = counts
        grown[np.searchsorted(wider, sums + weight), 1:] += counts
        sums, counts = wider, grown
    return sums, counts


def penalty(leeway):
    return PiecewiseLinear([leeway], [0, leeway], [0, -1])


@st.composite
def curves(draw, weights):
    """A penalty with its leeway at an awkward place, or a curve with several kinks and jumps.

    Slopes are eighths, so the curve's own values are free of rounding.
    """
    low, high, total = sum(w for w in weights if w < 0), sum(w for w in weights if w > 0), sum(weights)
    places = st.sampled_from([0, 1, total - 1, total, high - 1, low + 1, total // 2]) | st.integers(low, high)
    if draw(st.booleans()):
        return penalty(draw(places))
    breaks = sorted(draw(st.sets(places, min_size=1, max_size=4)))
    pieces = {"min_size": len(breaks) + 1, "max_size": len(breaks) + 1}
    slopes = draw(st.lists(st.sampled_from([0, 0, -1, 0.125, 2.5]), **pieces))
    return PiecewiseLinear(breaks, draw(st.lists(st.integers(-5000, 5000), **pieces)), slopes)
