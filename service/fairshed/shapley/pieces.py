"""A `PiecewiseLinear` in the form that kernels use: changes of f, free of the rounding in f itself."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats
from fairshed.shapley.compiled import kernel
from fairshed.shapley.curve import PiecewiseLinear


class Pieces(NamedTuple):
    """Piece p reaches from starts[p] to starts[p + 1], and begins with a jump and a change of slope."""

    starts: Floats  # from −∞ to +∞
    slopes: Floats
    jumps: Floats
    kinks: Floats


def pieces_of(curve: PiecewiseLinear) -> Pieces:
    kinks = np.diff(curve.slopes)
    jumps = np.diff(curve.intercepts) + kinks * curve.breaks
    starts = np.concatenate(([-np.inf], curve.breaks, [np.inf]))
    return Pieces(starts, curve.slopes.copy(), np.append(0.0, jumps), np.append(0.0, kinks))


@kernel
def count_below(ascending: Floats, bound: float) -> int:
    """A binary search without branches, whose outcome the processor could not foresee."""
    low, span = 0, len(ascending)
    while span > 1:
        half = span // 2
        low += half * (ascending[low + half - 1] < bound)
        span -= half
    return int(low + (ascending[low] < bound))


@kernel
def piece_at(curve: Pieces, x: float) -> int:
    piece = count_below(curve.starts, x)
    return piece if curve.starts[piece] == x else piece - 1


@kernel
def rise(curve: Pieces, x: float, piece: int, step: float) -> float:
    """f(x + step) − f(x), where x lies in `piece`."""
    end = x + step
    change = curve.slopes[piece] * step
    while end >= curve.starts[piece + 1]:
        piece += 1
        change += curve.jumps[piece] + curve.kinks[piece] * (end - curve.starts[piece])
    while end < curve.starts[piece]:
        change -= curve.jumps[piece] + curve.kinks[piece] * (end - curve.starts[piece])
        piece -= 1
    return float(change)
