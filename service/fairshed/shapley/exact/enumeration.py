"""Shapley values of any small game, from the value of every coalition."""

from collections.abc import Callable
from math import comb

import numpy as np
from numpy.typing import NDArray

from fairshed.shapley.exact.result import ExactValues

BATCH_COALITIONS = 1 << 15
EPSILON = float(np.finfo(np.float64).eps)


def coalition_values(
    n: int, value: Callable[[NDArray[np.bool_]], NDArray[np.float64]]
) -> NDArray[np.float64]:
    """Every coalition's value, at the index whose bit i says that player i is a member."""
    table = np.empty(1 << n)
    for start in range(0, len(table), BATCH_COALITIONS):
        masks = np.arange(start, min(start + BATCH_COALITIONS, len(table)), dtype="<u4")
        members = np.unpackbits(masks.view(np.uint8).reshape(-1, 4), axis=1, count=n, bitorder="little")
        table[start : start + len(masks)] = value(members.view(np.bool_))
    return table


def marginals(table: NDArray[np.float64], player: int) -> NDArray[np.float64]:
    """What the player adds to each coalition of the others, indexed by the others' bits."""
    halves = table.reshape(-1, 2, 1 << player)
    return (halves[:, 1] - halves[:, 0]).ravel()


def values_from_table(table: NDArray[np.float64]) -> ExactValues:
    """Averages marginals, not coalition values, so that a null player gets exactly 0."""
    n = len(table).bit_length() - 1
    chance_by_size = np.array([1 / (n * comb(n - 1, size)) for size in range(n)])
    chances = chance_by_size[np.bitwise_count(np.arange(len(table) // 2))]
    values = np.empty(n)
    magnitude = 0.0
    for player in range(n):
        terms = chances * marginals(table, player)
        values[player] = terms.sum()
        magnitude = max(magnitude, float(np.abs(terms).sum()))
    # NumPy sums pairwise, over blocks of 128 terms in 8 lanes.
    return ExactValues(values, (n + 20) * EPSILON * magnitude, len(table))
