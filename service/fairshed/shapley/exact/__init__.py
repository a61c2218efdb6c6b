"""Shapley values without sampling. docs/method.md explains the methods and their error bound."""

from fairshed.shapley.errors import WorkLimitError
from fairshed.shapley.exact.enumeration import coalition_values, values_from_table
from fairshed.shapley.exact.result import ExactValues
from fairshed.shapley.exact.sum_games import sum_game_values
from fairshed.shapley.exact.work import MAX_ENUMERATED_PLAYERS, refuse_past_limit, too_fine
from fairshed.shapley.games import Game, LoadFollowingGame, SumGame

__all__ = ["ExactValues", "exact_values"]


def exact_values(game: Game, tolerance: float | None = None) -> ExactValues:
    """Every player's value to within the absolute tolerance, or else a `WorkLimitError`.

    Without a tolerance the aim is 1e-6 of the mean |φ|. Where that is finer than the rounding, about 1e-12
    of the largest marginal, the values are returned all the same and `error_bound` says how good they are.
    """
    if tolerance is not None and not tolerance > 0:
        raise ValueError(f"tolerance must be positive, not {tolerance}")
    result = sum_game_values(game, tolerance) if isinstance(game, SumGame) else _enumerated(game)
    if tolerance is not None and result.error_bound > tolerance:
        raise too_fine(tolerance)
    return result._replace(error_bound=float(result.error_bound))


def _enumerated(game: Game) -> ExactValues:
    if game.n > MAX_ENUMERATED_PLAYERS:
        raise WorkLimitError(
            f"exact takes up to {MAX_ENUMERATED_PLAYERS} players, not {game.n:,}, unless it is a sum game; "
            "sample with adaptive instead"
        )
    if isinstance(game, LoadFollowingGame):
        steps = len(game.target)
        tries = int((game.max_delays.clip(max=steps - 1) + 2).sum())  # each delay, and placing the load
        refuse_past_limit(
            2.0 ** (game.n - 1) * steps * tries,
            f"{game.n} loads over {steps:,} steps have too many schedules",
        )
    return values_from_table(coalition_values(game))
