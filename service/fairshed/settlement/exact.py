"""Exact arithmetic on arrays: in 64 bits where the result is sure to fit, else in Python's integers."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[Any]
Bools = NDArray[np.bool_]

_FEW = 32  # for fewer numbers, Python is quicker than NumPy
_ROOM = 2**62  # so that two such numbers can still be added


def largest(numbers: Ints) -> int:
    """Ignoring signs, and at least 1."""
    if numbers.size < _FEW:
        return int(max([1, *map(abs, numbers.ravel().tolist())]))
    return max(1, int(numbers.max()), -int(numbers.min()))


def with_room(numbers: Ints | list[int] | int, factor: int = 1) -> Ints:
    """The numbers, in a type that also holds `factor` times any of them."""
    array = numbers if isinstance(numbers, np.ndarray) else np.array(numbers, object, ndmin=1)
    return array.astype(np.int64 if largest(array) * factor < _ROOM else object, copy=False)


def times(a: Ints | int, b: Ints | int) -> Ints:
    b = with_room(b)
    product: Ints = with_room(a, largest(b)) * b
    return product


def total(numbers: Ints) -> int:
    return int(with_room(numbers, numbers.size).sum())


@dataclass(frozen=True)
class Fractions:
    """An array of fractions. They mix with integers, masks and `Fraction`s, and broadcast as in NumPy."""

    numerator: Ints
    denominator: Ints  # positive

    @classmethod
    def of(cls, value: "Operand") -> Self:
        if isinstance(value, np.ndarray):
            return cls(with_room(value), with_room(1))
        return cls(with_room(value.numerator), with_room(value.denominator))

    def __add__(self, other: "Operand") -> "Fractions":
        own, others, denominator = self._over_one_denominator(other)
        return Fractions(own + others, denominator)

    def __sub__(self, other: "Operand") -> "Fractions":
        return self + Fractions.of(other) * -1

    def __mul__(self, other: "Operand") -> "Fractions":
        other = Fractions.of(other)
        return Fractions(times(self.numerator, other.numerator), times(self.denominator, other.denominator))

    def __gt__(self, other: "Operand") -> Bools:
        return (self - other).numerator > 0

    def __lt__(self, other: "Operand") -> Bools:
        return (self - other).numerator < 0

    def as_column(self) -> "Fractions":
        return Fractions(self.numerator[:, None], self.denominator[:, None])

    def over(self, divisor: "Operand") -> "Fractions":
        """The quotient, or 0 where the divisor is not positive."""
        divisor = Fractions.of(divisor)
        is_positive = divisor.numerator > 0
        return self * Fractions(
            divisor.denominator * is_positive, np.where(is_positive, divisor.numerator, 1)
        )

    def where(self, mask: Bools, otherwise: "Operand") -> "Fractions":
        other = Fractions.of(otherwise)
        numerator = np.where(mask, self.numerator, other.numerator)
        return Fractions(numerator, np.where(mask, self.denominator, other.denominator))

    def clip(self, low: "Operand", high: "Operand") -> "Fractions":
        return self.where(self > low, low).where(self < high, high)

    def ranks(self, among: Bools) -> Ints:
        """In each row, 0 for the highest of those `among`, 1 for the next, and so on. A tie goes left."""
        keys = np.where(among, -self.numerator, largest(self.numerator) + 1)  # a row has one denominator
        return np.argsort(np.argsort(keys, axis=1, kind="stable"), axis=1)

    def rounded(self) -> Ints:
        """To the nearest whole number, half to even."""
        whole, rest = self.numerator // self.denominator, self.numerator % self.denominator
        return with_room(whole + (2 * rest + (whole & 1) > self.denominator))

    def floats(self) -> NDArray[np.float64]:
        kind = np.int64 if max(largest(self.numerator), largest(self.denominator)) < 2**53 else object
        return np.asarray(self.numerator.astype(kind) / self.denominator.astype(kind), np.float64)

    def _over_one_denominator(self, operand: "Operand") -> tuple[Ints, Ints, Ints]:
        other = Fractions.of(operand)
        common = np.gcd(self.denominator, other.denominator)
        own, others = other.denominator // common, self.denominator // common
        return times(self.numerator, own), times(other.numerator, others), times(self.denominator, own)


Operand = Fractions | Fraction | Ints | int
