"""Gauss–Legendre quadrature over the chance t, with a proven bound on its error."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats

NEWTON_STEPS = 5


class Rule(NamedTuple):
    chances: Floats
    """Ascending and symmetric, so `chances[::-1]` is 1 − t without its rounding."""
    shares: Floats
    error_bound: float


def rule_for(n: int, largest_marginal: float, tolerance: float) -> Rule:
    """A rule that integrates any of n players' expected marginals to within the tolerance.

    The integrand is a polynomial of degree n − 1 whose Bernstein coefficients are the strata's means. At
    t = (1 + cos(x + iy))/2 its modulus is therefore at most largest_marginal·cosh(y)^(n−1), and its
    Chebyshev coefficient k at most 2e^(−ky) times that. N nodes miss only the even k from 2N on, each by
    4/3 of its coefficient or less. That makes N about 3√n.
    """
    y = np.geomspace(1e-4, 10, 200)
    log_factor = np.log(8 / 3 * largest_marginal / -np.expm1(-2 * y)) + (n - 1) * np.log(np.cosh(y))
    needed = max(1.0, float(((log_factor - np.log(tolerance)) / (2 * y)).min()))
    count = 2 * int(np.ceil(min(needed, n / 2) / 2))  # even: at t = 1/2 a player can't be divided out
    error = 0.0 if 2 * count >= n else float(np.exp((log_factor - 2 * count * y).min()))
    return Rule(*gauss_legendre(count), error)


def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """An even number of nodes on [0, 1], and their weights.

    NumPy's `leggauss` takes cubic time, and loses the relative accuracy of the nodes near the ends.
    """
    t = np.sin(np.pi * (np.arange(count // 2) + 0.75) / (2 * count + 1)) ** 2
    for _ in range(NEWTON_STEPS):
        # The Legendre recurrence at 1 − 2t, on differences so that a small t keeps its digits.
        value, difference = np.ones_like(t), np.zeros_like(t)
        for degree in range(count):
            difference = (degree * difference - (4 * degree + 2) * t * value) / (degree + 1)
            value += difference
        scaled_slope = count * (2 * t * value - difference)
        t = t + 2 * t * (1 - t) * value / scaled_slope
    shares = 4 * t * (1 - t) / scaled_slope**2
    return np.concatenate([t, 1 - t[::-1]]), np.concatenate([shares, shares[::-1]])
