"""Running moments of the draws from one band."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats, Integers


class Moments(NamedTuple):
    """Per class. Sums go through einsum, never BLAS, whose rounding depends on its thread count."""

    draws: int
    means: Floats
    squares: Floats  # Σ (x − mean)²
    products: Floats  # Σ (x − mean) × (the same, summed over all players)


def moments_of(rows: Floats, class_sizes: Integers) -> Moments:
    """Overwrites `rows`."""
    origin = rows[0].copy()  # measured from the first row, a constant has a variance of exactly 0
    rows -= origin
    shift = rows.sum(axis=0) / len(rows)
    totals = np.einsum("kc,c->k", rows, class_sizes.astype(np.float64))
    squares = np.einsum("kc,kc->c", rows, rows) - len(rows) * shift**2
    products = np.einsum("kc,k->c", rows, totals) - totals.sum() * shift
    return Moments(len(rows), origin + shift, squares, products)


def merged(first: Moments, second: Moments, class_sizes: Integers) -> Moments:
    draws = first.draws + second.draws
    gap = second.means - first.means
    between = gap * (first.draws * second.draws / draws)
    return Moments(
        draws,
        first.means + gap * (second.draws / draws),
        first.squares + second.squares + between * gap,
        first.products + second.products + between * (class_sizes * gap).sum(),
    )
