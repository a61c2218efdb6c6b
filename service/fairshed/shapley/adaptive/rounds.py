"""Spends the budget in rounds, each divided among bands of strata by the sigmoid schedule.

A round's allocation comes from earlier rounds only, and its weight in the result is fixed in advance. So the
unbalanced estimate has no bias, and a band's moments can be folded into the totals and then dropped.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fairshed.shapley.adaptive.moments import Moments, merged, moments_of
from fairshed.shapley.adaptive.neighbours import BlackBoxSampler, LoadSampler, SumSampler
from fairshed.shapley.adaptive.sampler import Sampler
from fairshed.shapley.adaptive.windows import WindowSampler
from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.balance import Unbalanced
from fairshed.shapley.compiled import in_order
from fairshed.shapley.curve import PiecewiseLinear
from fairshed.shapley.games import Game, LoadFollowingGame, SumGame
from fairshed.shapley.rounding import apportion
from fairshed.shapley.schedule import Sigmoid
from fairshed.shapley.symmetry import Classes
from fairshed.shapley.work import MIN_THREADED_STEPS

MAX_ROUNDS = 8
DRAWS_PER_ROUND = 250  # with fewer, there are fewer rounds
MAX_BANDS = 40
FIRST_DRAWS_PER_BAND = 5  # in the first round; with fewer, there are fewer bands
MIN_DRAWS = 2  # of every band in every round: a variance needs two
NEIGHBOUR_SHARE = 0.25  # a band that looks constant beside one that varies is probably just unlucky
EXPLORING_WEIGHT = 0.1  # what an exploring draw counts for, beside a well-aimed one


def sampler_for(game: Game, classes: Classes) -> Sampler:
    """The fastest sampler that the game allows."""
    if isinstance(game, LoadFollowingGame):
        return LoadSampler(game, classes)
    if not isinstance(game, SumGame):
        return BlackBoxSampler(game, classes)
    if isinstance(game.f, PiecewiseLinear):
        return WindowSampler(game, game.f, classes)
    return SumSampler(game, classes)


def sample(sampler: Sampler, samples: int, seed: int, sigmoid: Sigmoid) -> Unbalanced:
    class_sizes, n = sampler.classes.sizes, len(sampler.classes.of_player)
    draws = -(-samples // sampler.samples_per_draw)
    rounds = plan_rounds(draws, sigmoid)
    edges = band_edges(n, sampler.window, max(1, min(MAX_BANDS, rounds[0].draws // FIRST_DRAWS_PER_BAND)))
    widths = np.diff(edges) / n
    windows_per_band = np.maximum(1, np.diff(edges) / sampler.window)

    values, variances, covariances = np.zeros((3, len(class_sizes)))
    band_squares, band_freedom, band_leverage = np.zeros((3, len(widths)))
    peak = 0.0
    for number, (budget, exploration, weight) in enumerate(rounds):
        spreads = widths * np.sqrt(band_squares / np.maximum(band_freedom, 1))
        counts = apportion(budget, band_chances(spreads, exploration), at_least=MIN_DRAWS)
        for band, moments in _draw_round(sampler, edges, counts, seed, number):
            share = weight * widths[band]
            scale = share**2 / (moments.draws * (moments.draws - 1))
            values += share * moments.means
            variances += scale * moments.squares
            covariances += scale * moments.products
            peak = math.hypot(peak, scale * moments.peak)
            band_squares[band] += (class_sizes * moments.squares).sum()
            band_freedom[band] += moments.draws - 1
        band_leverage += weight * (weight * windows_per_band / (n * counts)) ** 2

    # Allow for one more rare event, in the band that was watched most closely.
    unseen = sampler.surprises() ** 2 * band_leverage[band_freedom.argmax()]
    if sampler.shows_nulls and variances.any():
        # A player who never varied, but is not null, is known no better than the best-known one who did.
        unseen = np.where((variances == 0) & (unseen == 0), variances[variances > 0].min(), unseen)
    telling_draws = ((class_sizes * variances).sum() / peak) ** 2 if peak else math.inf
    evaluations = draws * sampler.evaluations_per_draw
    return Unbalanced(values, variances, covariances, evaluations, unseen, telling_draws)


class Round(NamedTuple):
    draws: int
    exploration: float
    weight: float


def plan_rounds(draws: int, sigmoid: Sigmoid) -> list[Round]:
    """Short rounds first, while there is most to learn."""
    count = min(MAX_ROUNDS, max(2, draws // DRAWS_PER_ROUND))
    ends = np.linspace(0, 1, count + 1) ** 1.5
    budgets = np.diff(np.rint(ends * draws)).astype(np.int64)
    exploration = sigmoid.exploration((ends[:-1] + ends[1:]) / 2)
    exploration[0] = 1  # nothing is known yet
    weights = budgets * (1 - exploration + EXPLORING_WEIGHT)
    return list(map(Round, budgets.tolist(), exploration, weights / weights.sum()))


def band_edges(n: int, window: int, most: int) -> Integers:
    """At most `most` bands of whole windows, narrow at both ends, where strata differ the most."""
    windows = -(-n // window)
    if windows <= most:
        edges = np.arange(windows + 1)
    else:
        spacing = np.sin(np.linspace(0, np.pi / 2, most + 1)) ** 2
        edges = np.arange(most + 1) + np.rint((windows - most) * spacing).astype(np.int64)
    return np.minimum(edges * window, n)


def band_chances(spreads: Floats, exploration: float) -> Floats:
    """The paper's π: even while exploring, and in proportion to the deviations afterwards."""
    even = np.full(len(spreads), 1 / len(spreads))
    if not spreads.any():
        return even
    bands = np.arange(len(spreads))
    guarded = (spreads * NEIGHBOUR_SHARE ** np.abs(bands[:, None] - bands)).max(axis=1)
    return np.asarray(exploration * even + (1 - exploration) * guarded / guarded.sum())


def _draw_round(
    sampler: Sampler, edges: Integers, counts: Integers, seed: int, number: int
) -> Iterator[tuple[int, Moments]]:
    """Each band's moments. A batch's random numbers depend on its address alone."""
    class_sizes, per_batch = sampler.classes.sizes, sampler.draws_per_batch

    def draw(batch: tuple[int, int]) -> tuple[int, Moments]:
        band, first = batch
        address = np.random.SeedSequence(seed, spawn_key=(number, band, first // per_batch))
        rows = sampler.draw(
            range(edges[band], edges[band + 1]), min(per_batch, counts[band] - first), address
        )
        return band, moments_of(rows, class_sizes)

    batches = [(band, first) for band, count in enumerate(counts) for first in range(0, count, per_batch)]
    threaded = sampler.thread_safe and int(counts.sum()) * sampler.steps_per_draw >= MIN_THREADED_STEPS
    for band, results in groupby(in_order(draw, batches, threaded=threaded), key=lambda result: result[0]):
        yield band, reduce(lambda a, b: merged(a, b, class_sizes), (moments for _, moments in results))
