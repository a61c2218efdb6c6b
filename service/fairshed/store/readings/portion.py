"""Gathers some meters' runs from their blocks, and hands them over as `Runs`."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairshed import limits
from fairshed.messages.decimals import Decimals
from fairshed.settlement.metering.runs import Runs
from fairshed.store.readings.blocks import USUAL_PLACES, Block, Column
from fairshed.store.readings.rows import Integers

_POWERS = np.array([10**power for power in range(limits.MAX_DECIMAL_PLACES + 1)], object)
_POWERS_IN_64_BITS = np.array([power if power < 2**63 else 0 for power in _POWERS], np.int64)
_FITS_64_BITS = 9e18  # far enough below 2**63 for a float to tell


class _Origin(NamedTuple):
    """Of all a block's rows. It is seldom needed, so it stays packed."""

    row_count: int
    partition: Column
    offset: Column

    def read(self, rows: Integers) -> NDArray[Any]:
        return np.array([column.read(self.row_count)[rows] for column in (self.partition, self.offset)])


class _Piece(NamedTuple):
    """Rows of one block."""

    heads: list[NDArray[Any]]  # the columns of `Runs`, as far as `recorded_ms`
    kwh: Decimals
    origin: _Origin
    rows: Integers  # their places in the block

    def only(self, wanted: NDArray[np.bool_]) -> "_Piece":
        if wanted.all():
            return self
        values = np.repeat(wanted, self.length)
        kwh = Decimals._make(column[values] for column in self.kwh)
        return _Piece([column[wanted] for column in self.heads], kwh, self.origin, self.rows[wanted])

    @property
    def meter(self) -> Integers:
        return self.heads[0]

    @property
    def length(self) -> NDArray[Any]:
        return self.heads[3]


class Portion:
    def __init__(self, meter_ids: Sequence[str], places: Integers) -> None:
        """For the meters at these places among the ids."""
        self._places = {meter_ids[place]: place for place in places.tolist()}
        self._places_by_ids: dict[bytes, Integers] = {}  # a shard has the same meters day after day
        self._pieces: list[_Piece] = []
        self._reached = np.zeros(len(meter_ids), np.int64)  # the latest end in the blocks so far
        self._tangled = np.zeros(len(meter_ids), np.bool_)  # whether runs of two blocks may overlap
        self._unusual = np.zeros(len(meter_ids), np.bool_)  # whether a value has more than the usual places

    def take_from(self, block: Block, spans: Sequence[tuple[int, int]]) -> None:
        """Blocks may come in any order, but by their first start they need the least sorting."""
        if (meter := self._places_by_ids.get(block.meter_ids)) is None:
            meter = np.fromiter(map(self._places.get, block.ids(), repeat(-1)), np.int64)
            self._places_by_ids[block.meter_ids] = meter
        count = block.row_count
        if count > len(meter):
            meter = meter.repeat(block.rows_per_meter.read(len(meter)))
        start, interval, length = (
            one.read(count) for one in (block.start, block.interval_seconds, block.length)
        )
        end = np.multiply(interval, length, dtype=np.int64) + start
        wanted = np.zeros(count, np.bool_)
        for span_start, span_end in spans:
            wanted |= (start < span_end) & (end > span_start)
        wanted &= meter >= 0
        rows = wanted.nonzero()[0]
        if not len(rows):
            return
        some = values = None
        if len(rows) < count:
            some, values = wanted, wanted.repeat(length) if block.value_count > count else wanted
            meter, start, interval, length, end = (
                one.take(rows) for one in (meter, start, interval, length, end)
            )
        version, estimated, recorded_ms = (
            one.read(count, some) for one in (block.version, block.estimated, block.recorded_ms)
        )
        heads = [meter, start, interval, length, version, estimated.view(np.bool_), recorded_ms]
        kwh = block.kwh(values)
        self._pieces.append(_Piece(heads, kwh, _Origin(count, block.partition, block.offset), rows))

        self._tangled[meter[start < self._reached.take(meter)]] = True
        np.maximum.at(self._reached, meter, end)
        if int(block.places.most) > USUAL_PLACES:
            self._unusual[meter.repeat(length)[kwh.places > USUAL_PLACES]] = True

    def runs(self) -> Iterator[Runs]:
        """Meters with long values come apart from the rest, whose numbers thus stay small."""
        groups = [self._pieces]
        if self._unusual.any():
            groups = [
                [piece.only(meters[piece.meter]) for piece in self._pieces] for meters in self._by_scale()
            ]
        for group in groups:
            if pieces := [piece for piece in group if len(piece.rows)]:
                yield self._joined(pieces)

    def _by_scale(self) -> Iterator[NDArray[np.bool_]]:
        """The usual meters, those that fit 64 bits at each finer scale, and those that fit at none."""
        places, largest = np.zeros(len(self._unusual), np.int8), np.zeros(len(self._unusual))
        for piece in self._pieces:
            if (unusual := self._unusual[piece.meter]).any():
                piece = piece.only(unusual)
                first = piece.length.cumsum() - piece.length
                sizes = np.abs(piece.kwh.digits.astype(float)) / _POWERS.astype(float).take(piece.kwh.places)
                np.maximum.at(places, piece.meter, np.maximum.reduceat(piece.kwh.places, first))
                np.maximum.at(largest, piece.meter, np.maximum.reduceat(sizes, first))
        fits = largest * 10.0**places < _FITS_64_BITS
        yield from (fits & (places == scale) for scale in np.unique(places[fits]))
        yield ~fits

    def _joined(self, pieces: list[_Piece]) -> Runs:
        meter, start, interval, length, version, estimated, recorded_ms = (
            np.concatenate(column, dtype=bool if column[0].dtype == bool else np.int64)
            for column in zip(*(piece.heads for piece in pieces), strict=True)
        )
        places = max(int(piece.kwh.places.max()) for piece in pieces)
        digits = np.concatenate([_at_scale(piece.kwh, places) for piece in pieces])
        known = np.concatenate([piece.kwh.known for piece in pieces])
        first = np.arange(len(meter)) if len(meter) == len(digits) else length.cumsum() - length
        heads = meter, start, interval, length, version, estimated, recorded_ms, first
        if self._tangled.any() and len(where := self._tangled.take(meter).nonzero()[0]):
            origins = [one.origin.read(one.rows[self._tangled.take(one.meter)]) for one in pieces]
            partition, offset = np.concatenate(origins, axis=1)
            in_order = where[np.lexsort((offset, partition, recorded_ms[where]))]
            for column in heads:
                column[where] = column[in_order]
        return Runs(*heads, digits, known, places)


def _at_scale(kwh: Decimals, places: int) -> NDArray[Any]:
    if kwh.digits.dtype.hasobject and np.abs(kwh.digits).max() < 2**63:  # they shared a block with a long one
        kwh = kwh._replace(digits=kwh.digits.astype(np.int64))
    if kwh.places.min() == places:
        return kwh.digits
    missing = places - kwh.places
    fits = (np.abs(kwh.digits.astype(float)) * _POWERS.astype(float).take(missing)).max() < _FITS_64_BITS
    scaled: NDArray[Any] = kwh.digits * (_POWERS_IN_64_BITS if fits else _POWERS).take(missing)
    return scaled
