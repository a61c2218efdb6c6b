"""Exact values of a sum game, by whichever method takes the least work."""

import numpy as np

from fairshed.shapley.arrays import Integers
from fairshed.shapley.curve import PiecewiseLinear
from fairshed.shapley.errors import WorkLimitError
from fairshed.shapley.exact import fourier, halves, increments
from fairshed.shapley.exact.enumeration import subset_sums, values_from_table
from fairshed.shapley.exact.increments import Increments
from fairshed.shapley.exact.result import EPSILON, ExactValues
from fairshed.shapley.exact.work import (
    MAX_ENUMERATED_PLAYERS,
    MAX_TABULATED_SUMS,
    refuse_past_limit,
    too_fine,
)
from fairshed.shapley.games import SumGame

DEFAULT_RELATIVE_TOLERANCE = 1e-6
FINEST_TOLERANCE = 1e-18  # of the largest marginal, for where the values add up to about 0


def sum_game_values(game: SumGame, tolerance: float | None) -> ExactValues:
    """A weight of 0 gets exactly 0, and equal weights get equal values."""
    active = game.weights != 0
    weights = game.weights[active]
    values = np.zeros(game.n)
    if len(weights) == 0:
        return ExactValues(values, 0.0, 0)
    if len(weights) <= MAX_ENUMERATED_PLAYERS:
        found = values_from_table(game.value_of_sums(subset_sums(weights)))
    else:
        found = _many_players(game, weights, tolerance)
    # Values of equal weights differ by rounding at most, and each is within the bound.
    _, firsts, kinds = np.unique(weights, return_index=True, return_inverse=True)
    values[active] = found.values[firsts][kinds]
    return found._replace(values=values)


def _many_players(game: SumGame, weights: Integers, tolerance: float | None) -> ExactValues:
    if weights.dtype.kind != "i":
        raise WorkLimitError(
            f"past {MAX_ENUMERATED_PLAYERS} players exact needs whole-number weights that add up to 2^53 "
            "at most; round them to a suitable unit, or sample with adaptive instead"
        )
    unit = int(np.gcd.reduce(np.abs(weights)))
    weights = weights // unit
    curve, evaluations = _curve(game, unit, int(weights[weights < 0].sum()), int(weights[weights > 0].sum()))
    if len(curve.levels) == 1:
        values = curve.levels[0] * weights
        return ExactValues(values, EPSILON * float(np.abs(values).max()), evaluations)

    n, total_weight = len(weights), int(weights.sum())
    between = curve.section(min(0, total_weight), max(0, total_weight))
    total = float(np.sign(total_weight)) * between.rise
    largest_marginal = curve.largest_change(int(np.abs(weights).max()))
    if tolerance is not None and tolerance < EPSILON * largest_marginal:
        raise too_fine(tolerance)
    # The mean |φ| is not known yet, but it is at least |total|/n.
    aim = DEFAULT_RELATIVE_TOLERANCE * abs(total) / n if tolerance is None else tolerance
    plan = fourier.Plan(weights, curve, max(aim, FINEST_TOLERANCE * largest_marginal))

    steps_by_halves = halves.steps(n, curve)
    refuse_past_limit(
        min(plan.steps, steps_by_halves),
        f"{n:,} players with weights up to {unit * int(np.abs(weights).max()):,} have too many distinct sums",
    )
    if steps_by_halves < plan.steps:
        return ExactValues(halves.values(weights, curve), halves.error_bound(n, curve), evaluations)
    values, bound = plan.run()
    shift = (total - float(values.sum())) / n
    return ExactValues(values + shift, bound + abs(shift), evaluations)


def _curve(game: SumGame, unit: int, low: int, high: int) -> tuple[Increments, int]:
    """The game's curve over all its sums, and how many evaluations of f that took."""
    if isinstance(game.f, PiecewiseLinear):
        return increments.from_pieces(game.f, unit, low, high), 2 * len(game.f.slopes)
    if high - low >= MAX_TABULATED_SUMS:
        raise WorkLimitError(
            f"exact tabulates f at up to {MAX_TABULATED_SUMS:,} sums, not {high - low + 1:,}; "
            "give f as a PiecewiseLinear, or sample with adaptive instead"
        )
    return increments.from_function(game.value_of_sums, unit, low, high), high - low + 1
