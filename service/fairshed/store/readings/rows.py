"""Readings in memory, as columns, on their way into and out of blocks."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fairshed.messages.decimals import Decimals
from fairshed.messages.reading_columns import ReadingColumns

Integers = NDArray[np.int64]


class Heads(NamedTuple):
    """All of a reading but its values, a row each."""

    meter: Integers  # its place in `meter_ids`
    start: Integers
    interval_seconds: Integers
    length: Integers
    version: Integers
    estimated: NDArray[Any]
    recorded_ms: Integers
    partition: Integers
    offset: Integers

    @property
    def end(self) -> Integers:
        return self.start + self.interval_seconds * self.length


class Rows(NamedTuple):
    meter_ids: list[str]  # one may come more than once
    heads: Heads
    kwh: Decimals  # of all rows, end to end

    @classmethod
    def of(
        cls, readings: ReadingColumns, recorded_ms: Integers, partition: Integers, offset: Integers
    ) -> Self:
        """The last three have an item for each record that was parsed."""
        record, meter_ids, start, interval_seconds, length, version, estimated, kwh = readings
        origin = recorded_ms[record], partition[record], offset[record]
        heads = Heads(np.arange(len(record)), start, interval_seconds, length, version, estimated, *origin)
        return cls(meter_ids, heads, kwh)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        meter_ids: list[str] = []
        heads = []
        for part in parts:
            heads.append(part.heads._replace(meter=part.heads.meter + len(meter_ids)))
            meter_ids += part.meter_ids
        return cls(
            meter_ids,
            Heads._make(map(np.concatenate, zip(*heads, strict=True))),
            Decimals.joined([part.kwh for part in parts]),
        )


def ranges(first: Integers, length: Integers) -> Integers:
    """Each range's numbers, end to end: where the values of some rows are."""
    total = int(length.sum())
    if total == len(first):
        return first
    numbers: Integers = np.repeat(first - (np.cumsum(length) - length), length)
    numbers += np.arange(total)
    return numbers
