"""The winning readings of many participants over the same hours, and the exact energy in any part of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import lcm
from typing import NamedTuple, Self

import numpy as np

from fairshed.settlement.exact import Bools, Fractions, Ints, largest, times, with_room
from fairshed.settlement.metering.stretches import Stretches, gathered, overlaps


class Gaps(NamedTuple):
    """Time for which a participant's load is not known, ascending."""

    row: Ints
    start: Ints
    end: Ints

    def seconds(self, rows: int, before: int | None = None) -> Ints:
        start, end = (np.clip(time, 0, before) for time in (self.start, self.end))
        return np.bincount(self.row, end - start, rows).astype(np.int64)


@dataclass(frozen=True)
class Values:
    digits: Ints  # kWh × 10**places
    places: int

    @cached_property
    def sums(self) -> Ints:
        """Of the digits before each place."""
        kind = with_room(largest(self.digits), len(self.digits)).dtype
        sums = np.concatenate([np.zeros(1, kind), self.digits], dtype=kind, casting="unsafe")
        return np.cumsum(sums, out=sums)

    def at(self, places: int) -> Ints:
        return self.digits if places == self.places else times(self.digits, 10 ** (places - self.places))

    def shortest(self) -> "Values":
        digits, places = self.digits, self.places
        while places and not ((digits[:100] % 10).any() or (digits % 10).any()):
            digits, places = digits // 10, places - 1
        return Values(digits, places)


@dataclass(frozen=True)
class Load:
    """A row for each participant. Times are seconds from the start of the hours, so that all days line up."""

    seconds: int
    meter_counts: Ints  # of each row; `Stretches.meter` counts through them all
    stretches: Stretches
    values: Values
    _by_day_wh: dict[int, Fractions] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def in_steps(cls, seconds: int, step_counts: Ints, energies_wh: Ints) -> Self:
        """Each row's energies, if it has any, in equal steps."""
        rows = np.flatnonzero(step_counts)
        parts, zero = step_counts[rows], np.zeros_like(rows)
        end, first = zero + seconds, np.cumsum(parts) - parts
        stretches = Stretches(rows, zero, zero, end, zero, end, parts, zero > 0, first)
        return cls(seconds, np.ones_like(step_counts), stretches, Values(energies_wh, 3))

    @classmethod
    def of_all(cls, loads: Sequence[Self]) -> Self:
        """Loads of the same rows, on other meters or days."""
        if len(loads) == 1:
            return loads[0]
        places = max(load.values.places for load in loads)
        firsts = np.cumsum([0, *(len(load.values.digits) for load in loads[:-1])])
        tables = [
            one.stretches._replace(first=one.stretches.first + at)
            for one, at in zip(loads, firsts, strict=True)
        ]
        values = Values(np.concatenate([load.values.at(places) for load in loads]), places)
        return replace(loads[0], stretches=Stretches.of_all(tables), values=values)

    @property
    def meter_rows(self) -> Ints:
        return np.repeat(np.arange(len(self.meter_counts)), self.meter_counts)

    @cached_property
    def row(self) -> Ints:
        """Of each stretch."""
        return self.meter_rows[self.stretches.meter]

    @cached_property
    def intervals(self) -> Stretches:
        """Of a compact load: a stretch for each value, in their order."""
        some = self.stretches.take(np.repeat(np.arange(len(self.row)), self.stretches.length))
        place = np.arange(len(some.first))
        origin = some.origin + (place - some.first) * some.interval
        start, end = np.maximum(some.start, origin), np.minimum(some.end, origin + some.interval)
        return some._replace(start=start, end=end, origin=origin, first=place)

    def without(self, intervals: Bools) -> Self:
        return replace(self, stretches=self.intervals.take(~intervals)).compact() if intervals.any() else self

    def in_order(self) -> Self:
        """Compact, by meter and day."""
        place = self.stretches.meter * 2**16 + self.stretches.day
        is_sorted = (place[:-1] <= place[1:]).all()
        order = self.stretches if is_sorted else self.stretches.take(np.argsort(place, kind="stable"))
        return replace(self, stretches=order).compact()

    def compact(self) -> Self:
        """Only the values that count, with no trace of how they were cut into messages or spelt."""
        some = self.stretches
        skipped = (some.start - some.origin) // some.interval
        some = some._replace(origin=some.origin + skipped * some.interval)
        length = some.length
        values = Values(gathered(self.values.digits, some.first + skipped, length), self.values.places)
        stretches = some._replace(first=np.cumsum(length) - length).joined()
        return replace(self, stretches=stretches, values=values.shortest())

    def only(self, wanted: Bools) -> Self:
        """The rows that a mask names; or, if it has a column for each day, those days of each row."""
        kept = wanted[self.row] if wanted.ndim == 1 else wanted[self.row, self.stretches.day]
        return self if kept.all() else replace(self, stretches=self.stretches.take(kept))

    def on_day(self, day: int) -> Self:
        """One of its days, as a load of one day."""
        some = self.stretches.take(self.stretches.day == day)
        return replace(self, stretches=some._replace(day=np.zeros_like(some.day)))

    def during(self, gaps: Gaps) -> Self:
        some = self.only(np.bincount(gaps.row, minlength=len(self.meter_counts)) > 0)
        own, theirs = some.row * self.seconds, gaps.row * self.seconds
        spans = own + some.stretches.start, own + some.stretches.end, theirs + gaps.start, theirs + gaps.end
        index, gap = overlaps(*spans)
        return replace(self, stretches=some.stretches.cut(index, gaps.start[gap], gaps.end[gap]))

    def is_complete(self, days: int = 1) -> Bools:
        """For each row and day, whether all its meters have data throughout."""
        seconds = self._grouped(self.stretches.end - self.stretches.start, self.row, self.stretches.day, days)
        return np.asarray(seconds == self.meter_counts[:, None] * self.seconds)

    def reads_zero(self) -> Bools:
        """Of a compact load of one day: for each meter, whether it reads 0 throughout."""
        some = self.stretches
        zero_seconds = (some.end - some.start) * ~np.logical_or.reduceat(self.values.digits != 0, some.first)
        return np.asarray(
            np.bincount(some.meter, zero_seconds, self.meter_counts.sum()) == max(1, self.seconds)
        )

    def is_estimated(self) -> Bools:
        return np.bincount(self.row[self.stretches.estimated], minlength=len(self.meter_counts)) > 0

    def gaps(self) -> Gaps:
        """The time for which any of a row's meters lacks data. For a load of one day."""
        lacks = ~self.is_complete()[:, 0]
        rows, some, width = np.flatnonzero(lacks), self.only(lacks), self.seconds + 1
        own, meters, one = some.row * width, self.meter_counts[rows], np.ones_like(some.row)
        edges = (
            rows * width,
            rows * width + self.seconds,
            own + some.stretches.start,
            own + some.stretches.end,
        )
        instants, place = np.unique(np.concatenate(edges), return_inverse=True)
        silent_meters = np.bincount(place, np.concatenate([meters, -meters, -one, one])).cumsum()
        gap = np.flatnonzero(silent_meters)
        return Gaps(instants[gap] // width, instants[gap] % width, instants[gap + 1] % width)

    @cached_property
    def total_wh(self) -> Fractions:
        energy = self._energy_wh(self.stretches, self.row, np.zeros_like(self.row), 1)
        return Fractions(energy.numerator[:, 0], energy.denominator)

    def by_day_wh(self, days: int) -> Fractions:
        if days not in self._by_day_wh:  # a baseline ranks the days, and then explains them
            self._by_day_wh[days] = self._energy_wh(self.stretches, self.row, self.stretches.day, days)
        return self._by_day_wh[days]

    def by_step_wh(self, steps: int) -> Fractions:
        some, cuts = self.stretches, []
        for alike in some.by_shape():
            # In units of 1 / steps of a second, every edge is a whole number.
            start, end, origin, interval = (int(column[alike[0]]) * steps for column in some[2:6])
            touched = slice(start // self.seconds, -(-end // self.seconds))
            edges = (np.arange(touched.start, touched.stop + 1) * self.seconds).clip(start, end)
            whole, part = np.divmod((edges - origin) * some.parts[alike[0]], interval)
            unit = int(np.gcd.reduce(part, initial=interval))
            cuts.append((alike, touched, whole, part // unit, interval // unit))
        common = lcm(*(cut[-1] for cut in cuts))
        digits = with_room(self.values.digits, 2 * common * (len(self.values.digits) + 1))
        energy = np.zeros((len(self.meter_counts), steps), digits.dtype)
        for alike, touched, whole, part, parts in cuts:
            rows, firsts = np.unique(self.row[alike], return_index=True)
            places = some.first[alike, None] + np.arange(whole[-1] + 1)
            values = np.add.reduceat(digits.take(places, mode="clip"), firsts)
            # An interval that an edge falls into counts in proportion.
            so_far = (values.cumsum(axis=1) - values)[:, whole] * parts + values[:, whole] * part
            energy[rows, touched] += np.diff(so_far) * (common // parts)
        return Fractions(energy, with_room(common)) * Fraction(1000, 10**self.values.places)

    def _energy_wh(self, some: Stretches, row: Ints, column: Ints, columns: int) -> Fractions:
        low, low_part = np.divmod((some.start - some.origin) * some.parts, some.interval)
        high, high_part = np.divmod((some.end - some.origin) * some.parts, some.interval)
        low, high, digits, sums = low + some.first, high + some.first, self.values.digits, self.values.sums
        energy = Fractions.of(self._grouped(sums[high] - sums[low], row, column, columns))
        # An interval that an edge falls into counts in proportion.
        if (cut := np.flatnonzero(low_part | high_part)).size:
            intervals, which = np.unique(some.interval[cut], return_inverse=True)
            common = lcm(*intervals.tolist())
            shares = times(digits.take(high[cut], mode="clip"), high_part[cut]) - times(
                digits[low[cut]], low_part[cut]
            )
            shares = times(shares, (with_room(common) // intervals)[which])
            energy += Fractions(self._grouped(shares, row[cut], column[cut], columns), with_room(common))
        return energy * Fraction(1000, 10**self.values.places)

    def _grouped(self, numbers: Ints, row: Ints, column: Ints, columns: int) -> Ints:
        numbers = with_room(numbers, len(numbers))
        sums = np.zeros(len(self.meter_counts) * columns, numbers.dtype)
        np.add.at(sums, row * columns + column, numbers)
        return sums.reshape(len(self.meter_counts), columns)
