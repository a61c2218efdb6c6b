"""Runs the paper's algorithm on a game."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.balance import Unbalanced
from fairshed.shapley.compiled import in_order
from fairshed.shapley.curve import PiecewiseLinear
from fairshed.shapley.games import Game, LoadFollowingGame, SumGame
from fairshed.shapley.paper import algorithm
from fairshed.shapley.paper.allocation import Allocation, Plan, plan
from fairshed.shapley.pieces import pieces_of
from fairshed.shapley.schedule import Sigmoid
from fairshed.shapley.splitmix import key_of
from fairshed.shapley.symmetry import Classes
from fairshed.shapley.work import schedule_steps

PLAYERS_PER_CALL = 128
PLAYERS_PER_THREAD = 16
PLAYERS_AT_ONCE = 1024  # bounds the memory of the strata


class Strata(NamedTuple):
    """One row per sampled player. Stratum s holds the coalition sizes from edges[s] up to edges[s + 1]."""

    values: Floats  # before balancing
    variances: Floats  # of those values
    edges: Integers
    counts: Integers
    means: Floats
    deviations: Floats


def steps_per_sample(game: Game) -> int:
    """The work of one sample for every player."""
    if isinstance(game, LoadFollowingGame):
        return game.n * (2 * schedule_steps(game) + 10 * game.n)
    if isinstance(game, SumGame) and isinstance(game.f, PiecewiseLinear):
        return game.n * (2 * game.n + len(game.f.breaks))
    return 4 * game.n * game.n


def sample_strata(
    game: Game,
    allocation: Allocation,
    samples: int,
    seed: int,
    *,
    players: Sequence[int] | None = None,
    true_deviations: Floats | None = None,
    sigmoid: Sigmoid | None = None,
) -> Strata:
    """Sample `players` (default: all). `ideal` needs `true_deviations`: a row of n for each of them."""
    chosen = np.arange(game.n) if players is None else np.array(players, dtype=np.int64)
    if chosen.min() < 0 or chosen.max() >= game.n:
        raise ValueError(f"players must be from 0 to {game.n - 1}")
    if true_deviations is not None and np.shape(true_deviations) != (len(chosen), game.n):
        raise ValueError(f"true_deviations must have shape {len(chosen), game.n}")
    tally = _empty_tally(
        chosen, plan(allocation, game.n, samples, sigmoid or Sigmoid(), true_deviations), seed
    )
    _fill(game, tally)
    widths = np.diff(tally.edges) / game.n
    variances = tally.squares / (tally.counts - 1)
    return Strata(
        values=(widths * tally.means).sum(axis=1),
        variances=(widths**2 * variances / tally.counts).sum(axis=1),
        edges=tally.edges,
        counts=tally.counts,
        means=tally.means,
        deviations=np.sqrt(variances),
    )


def sample(
    game: Game, classes: Classes, allocation: Allocation, samples: int, seed: int, sigmoid: Sigmoid
) -> Unbalanced:
    """Sample every player, and pool those that are identical."""
    values, variances = np.empty(game.n), np.empty(game.n)
    for first in range(0, game.n, PLAYERS_AT_ONCE):
        players = range(first, min(first + PLAYERS_AT_ONCE, game.n))
        strata = sample_strata(game, allocation, samples, seed, players=players, sigmoid=sigmoid)
        values[players], variances[players] = strata.values, strata.variances
    pooled = classes.mean(variances)
    return Unbalanced(
        values=classes.mean(values),
        variances=pooled / classes.sizes,
        covariances=pooled,
        evaluations=2 * game.n * samples,
    )


def _empty_tally(players: Integers, chosen: Plan, seed: int) -> algorithm.Tally:
    shape = len(players), len(chosen.edges) - 1
    return algorithm.Tally(
        players=players,
        keys=np.array([key_of(seed, player) for player in players]),
        edges=chosen.edges,
        quota_ends=np.broadcast_to(chosen.quotas, shape).cumsum(axis=1).copy(order="C"),
        exploration=chosen.exploration,
        counts=np.zeros(shape, dtype=np.int64),
        means=np.zeros(shape),
        squares=np.zeros(shape),
        spreads=np.zeros(shape),
        spread_sums=np.zeros(len(players)),
        strata=np.zeros(len(players), dtype=np.int64),
    )


def _fill(game: Game, tally: algorithm.Tally) -> None:
    def on_curve(rows: range) -> None:
        members, picks = np.empty(game.n, dtype=np.bool_), np.empty(game.n, dtype=np.int64)
        algorithm.run_on_curve(tally, rows.start, rows.stop, weights, curve, members, picks)

    def in_lockstep(rows: range) -> None:
        """All players of the block take each step together, so that the game is called in batches."""
        picks = np.empty(game.n, dtype=np.int64)
        for step in range(len(tally.exploration)):
            pairs = np.empty((2 * len(rows), game.n), dtype=np.bool_)
            algorithm.draw_for_all(tally, rows.start, step, pairs, picks)
            algorithm.record_for_all(tally, rows.start, game.value(pairs))

    def blocks(size: int) -> list[range]:
        count = len(tally.players)
        return [range(first, min(first + size, count)) for first in range(0, count, size)]

    if isinstance(game, SumGame) and isinstance(game.f, PiecewiseLinear):
        weights, curve = game.weights.astype(np.float64), pieces_of(game.f)
        list(in_order(on_curve, blocks(PLAYERS_PER_THREAD)))
    elif isinstance(game, LoadFollowingGame):
        list(in_order(in_lockstep, blocks(PLAYERS_PER_THREAD)))
    else:
        for rows in blocks(
            PLAYERS_PER_CALL
        ):  # a caller's own function is called from the caller's thread only
            in_lockstep(rows)
