"""Shares of a total in whole minor units that always add up."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fairshed.settlement.exact import Ints, times, total, with_room

_TIE_PARTS = 10**6  # remainders within one such part of a minor unit are equal
_FLOAT_PARTS = 2**60


def split_pro_rata(total_minor: Fraction | int, weights: Ints) -> Ints:
    """Shares in proportion to `weights`, or equal ones where those sum to 0."""
    if total(weights) == 0:
        weights = np.ones_like(weights)
    per_weight = Fraction(total_minor, total(weights))
    return _largest_remainder(times(weights, per_weight.numerator), per_weight.denominator)


def split_by_values(total_minor: Fraction | int, values_minor: NDArray[np.float64]) -> Ints:
    """Rounds values that sum to the total but for their floating-point error.

    That error is first shared in proportion to size, so a value of 0 stays 0.
    """
    parts = np.array(list(map(round, (values_minor * _FLOAT_PARTS).tolist())), object)
    size = abs(parts).sum()
    if size == 0:
        return split_pro_rata(total_minor, parts)
    error, scale = Fraction(total_minor * _FLOAT_PARTS - parts.sum(), size).as_integer_ratio()
    return _largest_remainder(parts * scale + abs(parts) * error, scale * _FLOAT_PARTS)


def _largest_remainder(numerators: Ints, denominator: int) -> Ints:
    """Whole shares that sum to the exact shares' sum, rounded half to even. A tie goes to the earlier."""
    shares, remainders = numerators // with_room(denominator), numerators % with_room(denominator)
    spare = round(Fraction(total(numerators), denominator)) - total(shares)
    if spare:
        cutoff, margin = int(np.partition(remainders, -spare)[-spare]), denominator // _TIE_PARTS
        clear = remainders > cutoff + margin
        tied = ~clear & (remainders >= max(1, cutoff - margin))
        shares[np.concatenate([np.flatnonzero(clear), np.flatnonzero(tied)])[:spare]] += 1
    return with_room(shares)
