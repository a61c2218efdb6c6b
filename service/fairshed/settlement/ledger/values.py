"""Runs the estimator on a program's games, and adds up the values and their variances."""

import hashlib
from collections.abc import Sequence
from fractions import Fraction
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairshed.messages import Open, minor_digits
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.programs.valuation import Stake
from fairshed.shapley import BudgetError, Estimate, Game, WorkLimitError, estimate

SMALL_ROSTER = 22
FEWEST_SHARED_SAMPLES = 500  # for one of several games, so that its standard errors can be trusted
EXACT_TOLERANCE_MINOR = Fraction(1, 1000)


class ShapleyValues(NamedTuple):
    minor: NDArray[np.float64]
    units: NDArray[np.float64]  # the same in currency units, like the next two
    std_errors: NDArray[np.float64]
    balance_residual: float
    method: str  # `exact` only if no game was sampled
    samples: int  # for each participant, in all games together


def values_of(terms: Open, stakes: Sequence[Stake]) -> ShapleyValues:
    games, first = sum(isinstance(stake.game, Game) for stake in stakes), stakes[0].game
    minor, units, std_errors = np.zeros((3, first.n if isinstance(first, Game) else len(first)))
    residual, method, samples = 0.0, "exact", 0
    for place, (game, minor_per_value) in enumerate(stakes):
        if isinstance(game, Game):
            found = _estimate(terms, game, minor_per_value, place, games)
        else:
            found = Estimate(game, np.zeros(len(game)), "exact", 0, 0, 0.0)
        units_per_value = float(minor_per_value / 10 ** minor_digits(terms.currency))
        minor += found.values * float(minor_per_value)
        units += found.values * units_per_value
        std_errors = np.hypot(std_errors, found.std_errors * units_per_value)
        residual += found.balance_residual * units_per_value
        if found.samples:
            method, samples = found.method, samples + found.samples
    return ShapleyValues(minor, units, std_errors, residual, method, samples)


def _estimate(terms: Open, game: Game, minor_per_value: Fraction, place: int, games: int) -> Estimate:
    options = terms.estimator
    method = options.method or ("auto" if game.n <= SMALL_ROSTER else "adaptive")
    # Each game has draws of its own, or their variances would not add.
    seed = (int.from_bytes(hashlib.sha256(terms.event_id.encode()).digest()[:8]) >> 1) + place
    # The errors of several games partly cancel, so a share of the samples each keeps the sum as accurate.
    samples = max(-(-options.samples // games), min(options.samples, FEWEST_SHARED_SAMPLES))
    tolerance = target = None
    if units_per_value := minor_per_value / 10 ** minor_digits(terms.currency):
        tolerance = float(EXACT_TOLERANCE_MINOR / minor_per_value / games)
        if options.target_std_error:
            target = float(Fraction(options.target_std_error) / units_per_value) / sqrt(games)
    try:
        return estimate(
            game,
            method,
            samples,
            seed,
            target_std_error=target,
            tolerance=tolerance,
            gamma=float(options.gamma),
            beta=float(options.beta),
        )
    except (WorkLimitError, BudgetError) as error:
        reason = HoldReason.TOO_FEW_SAMPLES if isinstance(error, BudgetError) else HoldReason.WORK_LIMIT
        detail = f'the estimator "{method}" refuses, and a resettle may name another: {error}'
        raise CannotSettle(reason, detail) from error
