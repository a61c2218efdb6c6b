"""Readings in columns: what the store and the files hand to the rules."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Context
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fairshed import limits
from fairshed.messages import Reading

_EVERY_DIGIT = Context(prec=limits.MAX_INTEGER_DIGITS + limits.MAX_DECIMAL_PLACES)


class Runs(NamedTuple):
    """Reading messages, a row each. Where two of one meter overlap, the later record has the later row."""

    meter: NDArray[np.int64]  # its place among the ids that were asked for
    start: NDArray[np.int64]  # epoch seconds
    interval_seconds: NDArray[np.int64]
    length: NDArray[np.int64]  # how many intervals
    version: NDArray[np.int64]
    estimated: NDArray[np.bool_]
    recorded_ms: NDArray[np.int64]  # the Kafka record's timestamp; negative without one
    first: NDArray[np.int64]  # where the run's values begin in the next two

    digits: NDArray[Any]  # kWh × 10**places: any signed integer type, or `object` past 64 bits; 0 in a gap
    known: NDArray[np.bool_]  # false in a gap
    places: int

    @classmethod
    def of(cls, readings: Sequence[Reading], meters: Mapping[str, int]) -> Self:
        """Readings that did not come through Kafka, in the order given."""
        values = [kwh for reading in readings for kwh in reading.kwh]
        distinct = {kwh.normalize(_EVERY_DIGIT) for kwh in set(values) if kwh}
        places = max([0, *(-int(kwh.as_tuple().exponent) for kwh in distinct)])
        digits = {kwh: int(kwh.scaleb(places, _EVERY_DIGIT)) for kwh in distinct}
        fits = all(abs(number) < 2**63 for number in digits.values())
        length = np.array([len(reading.kwh) for reading in readings], np.int64)
        return cls(
            meter=np.array([meters[reading.meter_id] for reading in readings], np.int64),
            start=np.array([int(reading.start.timestamp()) for reading in readings], np.int64),
            interval_seconds=np.array([60 * reading.interval_minutes for reading in readings], np.int64),
            length=length,
            version=np.array([reading.version for reading in readings], np.int64),
            estimated=np.array([reading.quality == "estimated" for reading in readings], np.bool_),
            recorded_ms=np.full(len(readings), -1, np.int64),
            first=np.cumsum(length) - length,
            digits=np.array([digits[kwh] if kwh else 0 for kwh in values], np.int64 if fits else object),
            known=np.array([kwh is not None for kwh in values], np.bool_),
            places=places,
        )


Fetch = Callable[[Sequence[str], Sequence[tuple[int, int]]], Iterable[Runs]]
"""Every stored run of these meters that overlaps one of these spans, whole and once, and perhaps others too.

The runs come in portions, and one portion has all of a meter's. The spans ascend and do not touch.
"""


def meter_order(meter_id: str) -> int:
    """The store keeps meters together by this number, so a settlement asks for them in its order."""
    return zlib.crc32(meter_id.encode())
