"""Algorithm 1 of the paper, compiled, for a block of players. `random` and `equal` are special cases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairshed.shapley.arrays import Booleans, Floats, Integers
from fairshed.shapley.compiled import kernel
from fairshed.shapley.pieces import Pieces, piece_at, rise
from fairshed.shapley.splitmix import below, branch, uniform


class Tally(NamedTuple):
    """The state of the algorithm: one row per player, one column per stratum."""

    players: Integers
    keys: NDArray[np.uint64]
    edges: Integers  # stratum s holds the coalition sizes from edges[s] up to edges[s + 1]
    quota_ends: Integers  # running total of the samples that each stratum gets before any learning
    exploration: Floats  # ε at each step
    counts: Integers
    means: Floats
    squares: Floats  # summed squared distance from the mean
    spreads: Floats  # width × deviation: what the Neyman allocation is proportional to
    spread_sums: Floats
    strata: Integers  # where each player's current sample comes from


@kernel
def choose_stratum(tally: Tally, row: int, step: int) -> int:
    last = len(tally.edges) - 2
    if step < tally.quota_ends[row, last]:
        stratum = tally.strata[row]
        while step >= tally.quota_ends[row, stratum]:
            stratum += 1
        return int(stratum)
    key = branch(tally.keys[row], 0)
    if tally.spread_sums[row] == 0 or uniform(key, 2 * step) < tally.exploration[step]:
        return below(key, 2 * step + 1, last + 1)
    left = uniform(key, 2 * step + 1) * tally.spread_sums[row]
    for stratum in range(last):
        left -= tally.spreads[row, stratum]
        if left < 0:
            return stratum
    return last


@kernel
def draw_coalition(tally: Tally, row: int, step: int, members: Booleans, picks: Integers) -> tuple[int, bool]:
    """Fill `members` with the player's next coalition of others.

    Only the smaller of the coalition and its complement is drawn, into `picks`. Returns how many were
    picked, and whether they are the complement.
    """
    stratum = tally.strata[row] = choose_stratum(tally, row, step)
    # A stratum's k-th coalition is always the same, so a small change of the game redraws little.
    key = branch(branch(tally.keys[row], 1 + stratum), tally.counts[row, stratum])
    player, others = tally.players[row], len(members) - 1
    size = tally.edges[stratum] + below(key, others, tally.edges[stratum + 1] - tally.edges[stratum])
    complement = 2 * size > others
    count = others - size if complement else size
    for other in range(len(members)):
        members[other] = complement
    for index in range(count):  # Floyd's sampling without replacement
        newest = others - count + index
        pick = below(key, index, newest + 1)
        pick += pick >= player
        if members[pick] != complement:
            pick = newest + (newest >= player)
        members[pick] = not complement
        picks[index] = pick
    members[player] = False
    return count, complement


@kernel
def record(tally: Tally, row: int, marginal: float) -> None:
    """Welford's update of the stratum that was just drawn from."""
    stratum = tally.strata[row]
    count = tally.counts[row, stratum] = tally.counts[row, stratum] + 1
    distance = marginal - tally.means[row, stratum]
    tally.means[row, stratum] += distance / count
    tally.squares[row, stratum] += distance * (marginal - tally.means[row, stratum])
    if count > 1:
        width = tally.edges[stratum + 1] - tally.edges[stratum]
        spread = width * np.sqrt(tally.squares[row, stratum] / (count - 1))
        tally.spread_sums[row] += spread - tally.spreads[row, stratum]
        tally.spreads[row, stratum] = spread


@kernel
def draw_for_all(tally: Tally, first_row: int, step: int, pairs: Booleans, picks: Integers) -> None:
    """One coalition per player: without the player in the first half of `pairs`, with it in the second."""
    half = len(pairs) // 2
    for index in range(half):
        draw_coalition(tally, first_row + index, step, pairs[index], picks)
        for other in range(pairs.shape[1]):
            pairs[half + index, other] = pairs[index, other]
        pairs[half + index, tally.players[first_row + index]] = True


@kernel
def record_for_all(tally: Tally, first_row: int, values: Floats) -> None:
    half = len(values) // 2
    for index in range(half):
        record(tally, first_row + index, values[half + index] - values[index])


@kernel
def run_on_curve(
    tally: Tally,
    first_row: int,
    stop_row: int,
    weights: Floats,
    curve: Pieces,
    members: Booleans,
    picks: Integers,
) -> None:
    """The whole algorithm, for a sum game with a piecewise linear f."""
    total = 0.0
    for weight in weights:
        total += weight
    for row in range(first_row, stop_row):
        own = weights[tally.players[row]]
        for step in range(len(tally.exploration)):
            count, complement = draw_coalition(tally, row, step, members, picks)
            picked = 0.0
            for index in range(count):
                picked += weights[picks[index]]
            start = total - own - picked if complement else picked
            record(tally, row, rise(curve, start, piece_at(curve, start), own))
