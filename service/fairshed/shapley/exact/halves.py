"""Sum games of a few dozen players with weights of any size, by meeting in the middle.

Each coalition is a subset of one half and a subset of the other. With the other half's sums sorted by size,
a binary search per bend of the curve adds up f over all of them at once.
"""

from math import comb, inf, log

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.exact.enumeration import subset_sums
from fairshed.shapley.exact.increments import Increments
from fairshed.shapley.exact.result import EPSILON
from fairshed.shapley.exact.work import MAX_HALVED_PLAYERS

MAX_SPAN = 1 << 41  # so that the sums of one size, added up, fit 64 bits
STEPS_PER_SEARCH = 25


def steps(n: int, curve: Increments) -> float:
    if n > MAX_HALVED_PLAYERS or curve.span > MAX_SPAN:
        return inf
    return float(STEPS_PER_SEARCH * n * 2 ** (n / 2) * (1 + 2 * np.count_nonzero(curve.levels)))


def error_bound(n: int, curve: Increments) -> float:
    """Rounding alone. A value is the difference of two sums of f, each with chances that add up to 1."""
    return 2 * (n + log(n) + len(curve.levels) + 20) * EPSILON * curve.variation


def values(weights: Integers, curve: Increments) -> Floats:
    first, second = np.array_split(weights, 2)
    return np.concatenate([_values_of_half(first, second, curve), _values_of_half(second, first, curve)])


def _values_of_half(own: Integers, other: Integers, curve: Increments) -> Floats:
    n = len(own) + len(other)
    chance = np.array([1 / (n * comb(n - 1, size)) for size in range(n)])
    chance_if_member, chance_if_outside = np.append(0.0, chance), np.append(chance, 0.0)

    sums = subset_sums(own)
    order = np.argsort(-sums, kind="stable")  # searches in ascending order are several times faster
    sums, sizes = sums[order], np.bitwise_count(order).astype(np.intp)
    other_sums = subset_sums(other)
    other_sizes = np.bitwise_count(np.arange(len(other_sums)))

    if_member, if_outside = np.zeros(len(sums)), np.zeros(len(sums))
    for other_size in range(len(other) + 1):
        totals = _total_height(sums, np.sort(other_sums[other_sizes == other_size]), curve)
        if_member += chance_if_member[other_size:][sizes] * totals
        if_outside += chance_if_outside[other_size:][sizes] * totals

    if_member[order], if_outside[order] = if_member.copy(), if_outside.copy()
    return np.array(
        [
            if_member.reshape(-1, 2, 1 << player)[:, 1].ravel().sum()
            - if_outside.reshape(-1, 2, 1 << player)[:, 0].ravel().sum()
            for player in range(len(own))
        ]
    )


def _total_height(sums: Integers, partners: Integers, curve: Increments) -> Floats:
    """For each of `sums`, the total of f(sum + partner) over the ascending `partners`."""
    tail_sums = np.append(np.cumsum(partners[::-1])[::-1], 0)

    def excess(edge: int) -> Integers:
        needed = edge - sums
        first = np.searchsorted(partners, needed)
        return np.asarray(tail_sums[first] - (len(partners) - first) * needed)

    totals = np.zeros(len(sums))
    for run in np.flatnonzero(curve.levels):
        totals += curve.levels[run] * (excess(curve.edges[run]) - excess(curve.edges[run + 1]))
    return totals
