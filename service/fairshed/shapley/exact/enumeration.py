"""Shapley values of any small game, from the value of every coalition."""

from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairshed.shapley.arrays import Floats
from fairshed.shapley.exact.result import EPSILON, ExactValues
from fairshed.shapley.games import Game

BATCH_COALITIONS = 1 << 12


def coalition_values(game: Game) -> Floats:
    """Every coalition's value, at the index whose bit i says that player i is a member."""
    table = np.empty(1 << game.n)
    for start in range(0, len(table), BATCH_COALITIONS):
        masks = np.arange(start, min(start + BATCH_COALITIONS, len(table)), dtype="<u4")
        members = np.unpackbits(masks.view(np.uint8).reshape(-1, 4), axis=1, count=game.n, bitorder="little")
        table[start : start + len(masks)] = game.value(members.view(np.bool_))
    return table


def subset_sums(weights: NDArray[Any]) -> NDArray[Any]:
    """Every coalition's sum, indexed likewise."""
    sums = np.zeros(1, dtype=weights.dtype)
    for weight in weights:
        sums = np.concatenate([sums, sums + weight])
    return sums


def marginals(table: Floats, player: int) -> Floats:
    """What the player adds to each coalition of the others, indexed by the others' bits."""
    halves = table.reshape(-1, 2, 1 << player)
    return (halves[:, 1] - halves[:, 0]).ravel()


def values_from_table(table: Floats) -> ExactValues:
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
