"""Running moments of the draws from one band."""

import math
from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats, Integers


class Moments(NamedTuple):
    """Per class. Sums go through einsum, never BLAS, whose rounding depends on its thread count."""

    draws: int
    means: Floats
    squares: Floats  # Σ (x − mean)²
    products: Floats  # Σ (x − mean) × (the same, summed over all players)
    peak: float  # the 2-norm of the draws' shares in `squares`: large where a few draws make up most of it


def moments_of(rows: Floats, class_sizes: Integers) -> Moments:
    """Overwrites `rows`."""
    origin = rows[0].copy()  # measured from the first row, a constant has a variance of exactly 0
    rows -= origin
    shift = rows.sum(axis=0) / len(rows)
    rows -= shift
    players = class_sizes.astype(np.float64)
    products = np.einsum("kc,k->c", rows, np.einsum("kc,c->k", rows, players))
    rows *= rows
    distances = np.einsum("kc,c->k", rows, players)
    return Moments(len(rows), origin + shift, rows.sum(axis=0), products, math.hypot(*distances))


def merged(first: Moments, second: Moments, class_sizes: Integers) -> Moments:
    draws = first.draws + second.draws
    gap = second.means - first.means
    between = gap * (first.draws * second.draws / draws)
    return Moments(
        draws,
        first.means + gap * (second.draws / draws),
        first.squares + second.squares + between * gap,
        first.products + second.products + between * (class_sizes * gap).sum(),
        math.hypot(first.peak, second.peak, (class_sizes * between * gap).sum()),
    )
