"""Games that must be evaluated: a shuffle gives each player the first j others as its coalition.

Let S be the shuffle's first j players and S⁺ its first j + 1. A player outside S joins S, and a player
inside leaves S⁺. So n + 1 evaluations give all n marginals of stratum j.
"""

from abc import abstractmethod

import numpy as np

from fairshed.shapley.adaptive.sampler import MAX_BATCH_CELLS, Sampler
from fairshed.shapley.adaptive.side_by_side import fill_marginals
from fairshed.shapley.arrays import Booleans, Floats, Integers
from fairshed.shapley.games import Game, LoadFollowingGame, SumGame
from fairshed.shapley.symmetry import Classes
from fairshed.shapley.work import schedule_steps

MAX_CELLS_PER_CALL = 2**22  # a value function may well turn its bools into floats
LOAD_CELLS_PER_BATCH = 10**8  # players² × steps: about 20 ms, so that the threads end together


class NeighbourSampler(Sampler):
    def __init__(self, n: int, classes: Classes) -> None:
        self.n, self.classes = n, classes
        self.evaluations_per_draw = n + 2
        self.draws_per_batch = max(1, MAX_BATCH_CELLS // n)
        self._by_class = np.argsort(classes.of_player, kind="stable")
        self._class_starts = np.cumsum(classes.sizes) - classes.sizes

    def draw(self, sizes: range, count: int, seed: np.random.SeedSequence) -> Floats:
        uniforms = np.random.Generator(np.random.PCG64(seed)).random((count, self.n + 1))
        size = sizes.start + (uniforms[:, 0] * len(sizes)).astype(np.int64)
        places = uniforms[:, 1:]
        cut = np.sort(places, axis=1)[np.arange(count), size, None]
        marginals = self.marginals(places < cut, places <= cut)
        if len(self.classes.sizes) == self.n:
            return marginals[:, self._by_class]
        return np.add.reduceat(marginals[:, self._by_class], self._class_starts, axis=1) / self.classes.sizes

    @abstractmethod
    def marginals(self, smaller: Booleans, larger: Booleans) -> Floats:
        """Each player's marginal, for each row of S (`smaller`) and S⁺ (`larger`)."""


class BlackBoxSampler(NeighbourSampler):
    shows_nulls = False

    def __init__(self, game: Game, classes: Classes) -> None:
        super().__init__(game.n, classes)
        self.steps_per_draw = 2 * game.n * game.n
        self._game = game

    def marginals(self, smaller: Booleans, larger: Booleans) -> Floats:
        bases = np.concatenate((smaller, larger))
        base_values = self._game.value(bases.copy())
        draws, players = np.divmod(np.arange(smaller.size), self.n)
        base_of = draws + len(smaller) * smaller.ravel()
        changes = np.empty(smaller.size)
        per_call = max(1, MAX_CELLS_PER_CALL // self.n)
        for first in range(0, smaller.size, per_call):
            part = slice(first, first + per_call)
            changes[part] = self._flipped(bases[base_of[part]], players[part]) - base_values[base_of[part]]
        return np.where(smaller, -1, 1) * changes.reshape(smaller.shape)

    def _flipped(self, coalitions: Booleans, players: Integers) -> Floats:
        coalitions[np.arange(len(players)), players] ^= True
        return self._game.value(coalitions)


class SumSampler(NeighbourSampler):
    """Any f: a neighbour's sum differs by one weight."""

    def __init__(self, game: SumGame, classes: Classes) -> None:
        super().__init__(game.n, classes)
        self.steps_per_draw = 40 * game.n
        self._game = game

    def marginals(self, smaller: Booleans, larger: Booleans) -> Floats:
        weights, f = self._game.weights, self._game.value_of_sums
        low, high = (np.einsum("kn,n->k", members, weights)[:, None] for members in (smaller, larger))
        flipped = f(np.where(smaller, high - weights, low + weights))
        return np.where(smaller, f(high) - flipped, flipped - f(low))


class LoadSampler(NeighbourSampler):
    """Load following is close to quadratic, so a shuffle and its reverse err in opposite ways."""

    samples_per_draw = 2
    thread_safe = True

    def __init__(self, game: LoadFollowingGame, classes: Classes) -> None:
        super().__init__(game.n, classes)
        self.evaluations_per_draw *= 2
        self.steps_per_draw = game.n * (schedule_steps(game) // 3 + 100)
        self.draws_per_batch = max(1, LOAD_CELLS_PER_BATCH // (game.n * game.profiles.size))
        self._game = game

    def marginals(self, smaller: Booleans, larger: Booleans) -> Floats:
        order = self._game.greedy_order
        lows = np.concatenate((smaller, ~larger)).take(order, axis=1)
        highs = np.concatenate((larger, ~smaller)).take(order, axis=1)
        both = np.empty(lows.shape)
        fill_marginals(self._game.loads, lows, highs, both)
        paired = np.empty(smaller.shape)
        paired[:, order] = (both[: len(smaller)] + both[len(smaller) :]) / 2
        return paired
