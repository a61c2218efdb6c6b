"""What a lookup returns, as plain values."""

from fractions import Fraction
from typing import NamedTuple

from fairshed.store.readings import lookup


class Run(NamedTuple):
    meter_id: str
    start: int
    end: int
    kwh: tuple
    version: int
    estimated: bool
    recorded_ms: int


def plain(meter_ids, portions):
    found, seen = [], set()
    for runs in portions:
        meters = set(runs.meter.tolist())
        assert seen.isdisjoint(meters), "one portion must have all of a meter's runs"
        seen |= meters
        digits, known = runs.digits.tolist(), runs.known.tolist()
        assert not runs.digits[~runs.known].any()
        for meter, start, interval, length, *rest, first in zip(
            *(one.tolist() for one in runs[:8]), strict=True
        ):
            where = range(first, first + length)
            kwh = tuple(Fraction(digits[one], 10**runs.places) if known[one] else None for one in where)
            found.append(Run(meter_ids[meter], start, start + interval * length, kwh, *rest))
    return found


def fetch(books, meter_ids, spans):
    return books.read(lambda connection: plain(meter_ids, lookup.Lookup(connection)(meter_ids, spans)))
