"""Shapley values without sampling."""

from typing import Any

from fairshed.shapley.errors import WorkLimitError
from fairshed.shapley.exact.enumeration import coalition_values, values_from_table
from fairshed.shapley.exact.result import ExactValues

__all__ = ["ExactValues", "exact_values"]

MAX_ENUMERATED_PLAYERS = 22


def exact_values(game: Any, tolerance: float | None = None) -> ExactValues:
    if game.n > MAX_ENUMERATED_PLAYERS:
        raise WorkLimitError(f"exact enumerates at most {MAX_ENUMERATED_PLAYERS} players, not {game.n}")
    return values_from_table(coalition_values(game.n, game.value))
