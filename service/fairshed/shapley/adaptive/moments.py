"""Running moments of the draws from one band."""

import math
from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.compiled import kernel


class Moments(NamedTuple):
    """One entry per class of identical players."""

    draws: int
    means: Floats
    squares: Floats  # Σ (x − mean)²
    products: Floats  # Σ (x − mean) × (the same, summed over all players)
    peak: float  # the 2-norm of the draws' shares in `squares`: large where a few draws make up most of it


def moments_of(rows: Floats, class_sizes: Integers) -> Moments:
    means, squares, products = np.zeros((3, rows.shape[1]))
    distances = np.empty(len(rows))
    _accumulate(np.ascontiguousarray(rows), class_sizes, means, squares, products, distances)
    return Moments(len(rows), means, squares, products, math.hypot(*distances.tolist()))


@kernel
def _accumulate(
    rows: Floats, class_sizes: Integers, means: Floats, squares: Floats, products: Floats, distances: Floats
) -> None:
    """Welford's updates, under which a constant has a variance of exactly 0."""
    for index in range(len(rows)):
        row, inverse = rows[index], 1 / (index + 1)
        kept = 1 - inverse
        total = distance = 0.0
        for group in range(len(row)):
            gap = row[group] - means[group]
            total += class_sizes[group] * gap
            distance += class_sizes[group] * gap * gap
        distances[index] = kept * distance
        for group in range(len(row)):
            gap = row[group] - means[group]
            means[group] += inverse * gap
            squares[group] += kept * gap * gap
            products[group] += kept * gap * total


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
