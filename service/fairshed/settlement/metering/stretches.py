"""Stretches of time without a gap, in columns, and how to cut and join them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fairshed.settlement.exact import Bools, Ints

_RANGES_AT_ONCE = 4096


class Stretches(NamedTuple):
    """Each is consecutive intervals of one meter, of which the time from `start` to `end` counts."""

    meter: Ints
    day: Ints
    start: Ints
    end: Ints
    origin: Ints  # when its first interval starts, at or before `start`
    interval: Ints  # in seconds, once divided by `parts`
    parts: Ints  # 1, but for the steps of a provided baseline or profile, which need not be whole seconds
    estimated: Bools
    first: Ints  # where its first interval's value lies, in an array that is kept beside it

    @classmethod
    def of_all(cls, tables: Sequence[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*tables, strict=True)))

    @property
    def length(self) -> Ints:
        """The intervals from `origin` to `end`."""
        return np.asarray(-((self.origin - self.end) * self.parts // self.interval))

    def take(self, which: Ints) -> Self:
        index = np.flatnonzero(which) if which.dtype == np.bool_ else which
        return type(self)._make(column[index] for column in self)

    def cut(self, index: Ints, start: Ints, end: Ints) -> Self:
        """The stretches at `index`, each within its `start` and `end`."""
        some = self.take(index)
        return some._replace(start=np.maximum(some.start, start), end=np.minimum(some.end, end))

    def by_shape(self) -> list[Ints]:
        """The places of those that are alike in their times, by meter. Most have the same few shapes."""
        shapes = self.start, self.end, self.origin, self.interval, self.parts
        varying = [column for column in shapes if (column != column[:1]).any()] or shapes[:1]
        order = np.lexsort([self.meter, *varying])
        differs = np.any(
            [np.diff(column[order], prepend=column[order[:1]] - 1) for column in varying], axis=0
        )
        return np.split(order, np.flatnonzero(differs))[1:]

    def shifted(self, seconds: Ints) -> Self:
        return self._replace(start=self.start + seconds, end=self.end + seconds, origin=self.origin + seconds)

    def joined(self) -> Self:
        """Joins each to the one before it, where it goes on with the next interval and the next value."""
        goes_on = (self.end[:-1] == self.start[1:]) & (self.start[1:] == self.origin[1:])
        if not goes_on.any():
            return self
        goes_on &= np.diff(self.first) * self.interval[1:] == np.diff(self.origin)
        for column in (self.meter, self.day, self.interval, self.estimated):
            goes_on &= column[:-1] == column[1:]
        return self.take(np.append(True, ~goes_on))._replace(end=self.end[np.append(~goes_on, True)])


def ranges(first: Ints, length: Ints) -> Ints:
    """One after the other: `length[0]` numbers from `first[0]` on, `length[1]` from `first[1]` on, …"""
    numbers: Ints = np.repeat(first + length - np.cumsum(length), length)
    numbers += np.arange(len(numbers))
    return numbers


def gathered(values: Ints, first: Ints, length: Ints) -> Ints:
    """The values in those `ranges`, a few ranges at a time: the places take more room than the values."""
    parts = (slice(at, at + _RANGES_AT_ONCE) for at in range(0, max(1, len(first)), _RANGES_AT_ONCE))
    return np.concatenate([values.take(ranges(first[some], length[some])) for some in parts])


def overlaps(start: Ints, end: Ints, other_start: Ints, other_end: Ints) -> tuple[Ints, Ints]:
    """The places of each span and each other span that overlap. The others ascend and are disjoint."""
    first = np.searchsorted(other_end, start, side="right")
    count = np.searchsorted(other_start, end) - first
    return np.repeat(np.arange(len(start)), count), ranges(first, count)
