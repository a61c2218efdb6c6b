"""`estimate`: checks a request, runs its method, and makes the result fair and balanced."""

import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from fairshed.limits import MAX_SAMPLES
from fairshed.shapley.adaptive import rounds
from fairshed.shapley.arrays import whole_number
from fairshed.shapley.balance import Unbalanced, balance
from fairshed.shapley.errors import BudgetError, WorkLimitError
from fairshed.shapley.exact import exact_values
from fairshed.shapley.games import Game
from fairshed.shapley.paper import sampling as paper
from fairshed.shapley.paper.allocation import Allocation
from fairshed.shapley.result import Estimate
from fairshed.shapley.schedule import Sigmoid
from fairshed.shapley.symmetry import Classes, classes_of
from fairshed.shapley.work import MAX_SAMPLING_STEPS, MIN_SAMPLES

METHODS = ("adaptive", "exact", "auto", "sigmoid", "equal", "random")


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
    """The Shapley values of `game`, with their standard errors.

    Args:
        method: `adaptive`; `exact`; `auto`, which is `exact` within its work limit and else `adaptive`;
            or one of the paper's `sigmoid`, `equal` and `random`.
        samples: per player.
        seed: from 0 to 2⁶⁴ − 1. The same seed gives the same result on any number of threads.
        target_std_error: raise `samples` until no standard error is larger, or until 1,000,000 samples
            or the work limit is reached.
        tolerance: the absolute error that `exact` may leave; by default 1e-6 of the mean |φ|.
        gamma, beta: when, and how gradually, `adaptive` and `sigmoid` stop exploring.

    Raises:
        WorkLimitError: at once, if the method would take too long.
        BudgetError: if `samples` is too small for a sampling method.
        ValueError: for any other bad argument, or a value function that returns the wrong thing.
    """
    if not isinstance(game, Game):
        raise TypeError(f"game must be a Game, SumGame, ReserveGame or LoadFollowingGame, not {game!r}")
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    samples = whole_number("samples", samples, 0, MAX_SAMPLES)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    if not isinstance(gamma, numbers.Real) or not 0 <= float(gamma) <= 1:
        raise ValueError(f"gamma must be a number from 0 to 1, not {gamma!r}")
    sigmoid = Sigmoid(float(gamma), _positive("beta", beta))
    target = math.inf if target_std_error is None else _positive("target_std_error", target_std_error)
    tolerance = None if tolerance is None else _positive("tolerance", tolerance)
    if method != "exact" and samples < MIN_SAMPLES:
        raise BudgetError(f"{method} needs at least {MIN_SAMPLES} samples per player, not {samples}")

    classes = classes_of(game)
    if method in ("exact", "auto"):
        try:
            return _exact(game, classes, tolerance)
        except WorkLimitError:
            if method == "exact":
                raise
            method = "adaptive"
    return _sampled(game, classes, method, samples, seed, sigmoid, target)


def _exact(game: Game, classes: Classes, tolerance: float | None) -> Estimate:
    exact = exact_values(game, tolerance)
    values = classes.mean(exact.values)
    # One bound holds for all, so the residual is spread evenly; a value of exactly 0 stays so.
    even = (values != 0).astype(np.float64)
    found = Unbalanced(values, even / classes.sizes, even, exact.evaluations)
    balanced = balance(found, classes, _total(game))
    moved = float(np.abs(balanced.values - found.values).max())
    return Estimate(
        values=balanced.values[classes.of_player],
        std_errors=np.zeros(game.n),
        method="exact",
        samples=0,
        evaluations=exact.evaluations,
        balance_residual=balanced.residual,
        error_bound=exact.error_bound + moved,
    )


def _sampled(
    game: Game, classes: Classes, method: str, samples: int, seed: int, sigmoid: Sigmoid, target: float
) -> Estimate:
    sample: Callable[[int, int, Sigmoid], Unbalanced]
    if method == "adaptive":
        sampler = rounds.sampler_for(game, classes)
        sample, steps = partial(rounds.sample, sampler), sampler.steps_per_draw // sampler.samples_per_draw
    else:
        sample = partial(paper.sample, game, classes, cast(Allocation, method))
        steps = paper.steps_per_sample(game)
    cap = min(MAX_SAMPLES, MAX_SAMPLING_STEPS // steps)
    if samples > cap:
        fitting = f"at most {cap:,} samples fit" if cap >= MIN_SAMPLES else "no number of samples fits"
        raise WorkLimitError(
            f"{method} with {samples:,} samples of {game.n:,} players needs {samples * steps:.1e} steps, "
            f"past the work limit of {MAX_SAMPLING_STEPS:.0e}: {fitting}"
        )

    total, evaluations = _total(game), 0
    while True:
        found = sample(samples, seed, sigmoid)
        evaluations += found.evaluations
        balanced = balance(found, classes, total)
        worst = float(balanced.std_errors.max())
        if worst <= target or samples == cap:
            values, std_errors = balanced.values[classes.of_player], balanced.std_errors[classes.of_player]
            return Estimate(values, std_errors, method, samples, evaluations, balanced.residual)
        # The schedule spans the whole budget, so a larger one starts afresh. Growing by powers of two
        # bounds the waste, and lets a slightly changed game end on the same draws.
        doublings = math.ceil(2 * math.log2(min(worst / target, cap)))
        samples = min(cap, samples * 2 ** max(1, doublings))


def _total(game: Game) -> float:
    nobody, everybody = game.value(np.array([[False], [True]]).repeat(game.n, axis=1))
    return float(everybody - nobody)


def _positive(name: str, given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not 0 < float(given) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {given!r}")
    return float(given)
