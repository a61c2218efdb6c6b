"""Shares of a total in whole minor units that always add up."""

from collections.abc import Sequence
from fractions import Fraction

from fairshed.settlement.units import Rational

_TIE_PARTS = 10**6  # remainders within one such part of a minor unit are equal
_FLOAT_PARTS = 2**60


def split_pro_rata(total_minor: Rational, weights: Sequence[int]) -> list[int]:
    """Shares in proportion to `weights`, or equal ones where those sum to 0."""
    whole = sum(weights)
    if whole == 0:
        weights, whole = [1] * len(weights), len(weights)
    per_weight = Fraction(total_minor, whole)
    numerator = per_weight.numerator
    return _largest_remainder([numerator * weight for weight in weights], per_weight.denominator)


def split_by_values(total_minor: Rational, values_minor: Sequence[float]) -> list[int]:
    """Rounds values that sum to the total but for their floating-point error.

    That error is first shared in proportion to size, so a value of 0 stays 0.
    """
    parts = [round(value * _FLOAT_PARTS) for value in values_minor]
    size = sum(map(abs, parts))
    if size == 0:
        return split_pro_rata(total_minor, parts)
    error_per_size = Fraction(total_minor * _FLOAT_PARTS - sum(parts), size)
    error, scale = error_per_size.numerator, error_per_size.denominator
    return _largest_remainder([part * scale + abs(part) * error for part in parts], scale * _FLOAT_PARTS)


def _largest_remainder(numerators: list[int], denominator: int) -> list[int]:
    """Whole shares that sum to the exact shares' sum, rounded half to even. A tie goes to the earlier."""
    shares = [numerator // denominator for numerator in numerators]
    remainders = [numerator % denominator for numerator in numerators]
    spare = round(Fraction(sum(numerators), denominator)) - sum(shares)
    if spare == 0:
        return shares
    cutoff, margin = sorted(remainders)[-spare], denominator // _TIE_PARTS
    lowest, highest = max(1, cutoff - margin), cutoff + margin
    clear = [index for index, remainder in enumerate(remainders) if remainder > highest]
    tied = [index for index, remainder in enumerate(remainders) if lowest <= remainder <= highest]
    for index in (clear + tied)[:spare]:
        shares[index] += 1
    return shares
