"""`estimate`: picks the method, and makes its result fair and balanced."""

import numpy as np

from fairshed.shapley.errors import WorkLimitError
from fairshed.shapley.games import Game, SumGame
from fairshed.shapley.result import Estimate


def estimate(
    game: Game,
    method: str = "adaptive",
    samples: int = 5000,
    seed: int = 0,
    *,
    target_std_error: float | None = None,
    tolerance: float | None = None,
    gamma: float = 0.2,
    beta: float = 0.075,
) -> Estimate:
    """The Shapley values of `game`."""
    ends = game.value(np.array([[False], [True]]).repeat(game.n, axis=1))
    if method in ("exact", "auto"):
        from fairshed.shapley.exact import exact_values

        try:
            exact = exact_values(game, tolerance)
            residual = float(exact.values.sum() - (ends[1] - ends[0]))
            return Estimate(
                exact.values, np.zeros(game.n), "exact", 0, exact.evaluations, residual, exact.error_bound
            )
        except WorkLimitError:
            if method == "exact":
                raise
            method = "adaptive"
    random = np.random.default_rng(seed)
    sums, squares = np.zeros(game.n), np.zeros(game.n)
    for _ in range(samples):
        order = random.permutation(game.n)
        if isinstance(game, SumGame):
            walk = game.value_of_sums(np.cumsum(game.weights[order]))
        else:
            walk = game.value(np.argsort(order) <= np.arange(game.n)[:, None])
        marginals = np.diff(walk, prepend=ends[0])
        sums[order] += marginals
        squares[order] += marginals**2
    values = sums / samples
    errors = np.sqrt(np.maximum(squares / samples - values**2, 0) / samples)
    return Estimate(values, errors, method, samples, samples * game.n, 0.0)
