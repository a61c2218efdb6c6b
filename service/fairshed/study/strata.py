"""The strata's means and deviations, and the variance that they imply for each allocation."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley import Game
from fairshed.shapley.arrays import Floats
from fairshed.shapley.exact.enumeration import coalition_values, marginals


class Moments(NamedTuple):
    """One row per player, one column per coalition size."""

    means: Floats
    deviations: Floats

    def unit_variances(self) -> dict[str, float]:
        """N times the variance of an estimate from N samples, averaged over the players."""
        within = (self.deviations**2).mean(axis=1)
        return {
            "random": float((within + self.means.var(axis=1)).mean()),
            "equal": float(within.mean()),
            "ideal": float((self.deviations.mean(axis=1) ** 2).mean()),
        }

    def benefit_ratio(self) -> float:
        """The most that learning can gain over equal allocation: 1 + var(σ)/mean(σ)² for one player."""
        variances = self.unit_variances()
        return variances["equal"] / variances["ideal"]


def true_moments(game: Game) -> Moments:
    """From every coalition, so only for about 20 players."""
    table = coalition_values(game)
    sizes = np.bitwise_count(np.arange(len(table) // 2)).astype(np.intp)
    counts = np.bincount(sizes)
    means, variances = np.empty((game.n, game.n)), np.empty((game.n, game.n))
    for player in range(game.n):
        added = marginals(table, player)
        means[player] = np.bincount(sizes, added) / counts
        variances[player] = np.bincount(sizes, (added - means[player][sizes]) ** 2) / counts
    return Moments(means, np.sqrt(variances))
