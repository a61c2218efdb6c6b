"""Shapley values of cooperative games, sampled or exact. Knows nothing of energy markets or money."""

from fairshed.shapley.curve import PiecewiseLinear
from fairshed.shapley.errors import BudgetError, WorkLimitError
from fairshed.shapley.games import Game, LoadFollowingGame, ReserveGame, SumGame
from fairshed.shapley.methods import estimate
from fairshed.shapley.result import Estimate

__all__ = [
    "BudgetError",
    "Estimate",
    "Game",
    "LoadFollowingGame",
    "PiecewiseLinear",
    "ReserveGame",
    "SumGame",
    "WorkLimitError",
    "estimate",
]
