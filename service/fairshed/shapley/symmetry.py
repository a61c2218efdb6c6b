"""Who is identical to whom, and who is null, as far as a game's inputs show."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Booleans, Floats, Integers
from fairshed.shapley.games import Game, LoadFollowingGame, SumGame


class Classes(NamedTuple):
    """Classes of interchangeable players. In a sum game they are numbered by rising weight."""

    of_player: Integers
    sizes: Integers
    null: Booleans

    def mean(self, per_player: Floats) -> Floats:
        return np.bincount(self.of_player, per_player) / self.sizes


def classes_of(game: Game) -> Classes:
    if isinstance(game, SumGame):
        weights, of_player, sizes = np.unique(game.weights, return_inverse=True, return_counts=True)
        return Classes(of_player, sizes, weights == 0)
    if isinstance(game, LoadFollowingGame):
        # Equal loads are neighbours in the greedy order, and a delay limit counts as far as it is usable.
        loads = game.loads
        differs = (np.diff(loads.profiles, axis=0) != 0).any(axis=1) | (np.diff(loads.max_delays) != 0)
        starts = np.concatenate(([True], differs))
        of_player = np.empty(game.n, dtype=np.int64)
        of_player[game.greedy_order] = np.cumsum(starts) - 1
        return Classes(
            of_player, np.bincount(of_player), np.count_nonzero(loads.profiles[starts], axis=1) == 0
        )
    return Classes(np.arange(game.n), np.ones(game.n, dtype=np.int64), np.zeros(game.n, dtype=np.bool_))
