"""Many records of `meter-readings` at once, as columns.

`Reading` defines the message and words every refusal. The fast path here takes only the records that
the model would surely take, and leaves all others to it.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import compress
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from fairshed import limits
from fairshed.messages.decimals import Decimals, read_lists
from fairshed.messages.envelopes import Fields
from fairshed.messages.fields import ID_PATTERN, read_start
from fairshed.messages.parsing import parse_fields, reading_from
from fairshed.messages.reading import Reading
from fairshed.messages.refusal import Refusal


class ReadingColumns(NamedTuple):
    """A row for each reading."""

    record: NDArray[np.int64]  # its place among the records that were parsed
    meter_ids: list[str]
    start: NDArray[np.int64]  # epoch seconds
    interval_seconds: NDArray[np.int64]
    length: NDArray[np.int64]  # how many intervals
    version: NDArray[np.int64]
    estimated: NDArray[np.bool_]
    kwh: Decimals  # of all rows, end to end


class _Usual(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A field that was not sent is UNSET, which tells how many keys the record must have."""

    meter_id: Annotated[str, Meta(min_length=1, max_length=limits.MAX_ID_CHARACTERS)]
    start: str | int
    interval_minutes: Annotated[int, Meta(ge=1, le=limits.MAX_INTERVAL_MINUTES)]
    kwh: msgspec.Raw
    version: Annotated[int, Meta(ge=0, le=limits.MAX_VERSION)] | msgspec.UnsetType | None = msgspec.UNSET
    quality: Literal["actual", "estimated"] | msgspec.UnsetType | None = msgspec.UNSET
    unit: Literal["kWh", "kwh", "KWH"] | msgspec.UnsetType | None = msgspec.UNSET
    schema_version: Literal[1] | msgspec.UnsetType | None = msgspec.UNSET


_Row = tuple[str, bytes, int, int, int, int, bool]

_decode = msgspec.json.Decoder(_Usual).decode
_is_id = re.compile(ID_PATTERN).fullmatch
_UNUSUAL = (msgspec.DecodeError, UnicodeError, RecursionError)
_REQUIRED_QUOTES = 10  # around four keys and the id


def parse_readings(
    records: Sequence[bytes | None],
    as_json: Sequence[bytes | None] | None = None,
    fields_of: Callable[[bytes | None], Fields] = parse_fields,
) -> tuple[list[ReadingColumns], dict[int, Refusal]]:
    """The readings, in no particular order, and the refusals by their record's place.

    For records in other formats, `as_json` has a text for the fast path or None, and `fields_of` reads any.
    """
    usual = parse_usual(as_json or records)
    left = np.ones(len(records), np.bool_)
    left[usual.record] = False
    others, refusals = [], {}
    for place in np.flatnonzero(left).tolist():
        try:
            others.append(_row_of(place, reading_from(fields_of(records[place]))))
        except Refusal as refusal:
            refusals[place] = refusal.detached()
    parts = [usual, _columns_of(others)] if others else [usual]
    return [part for part in parts if part.meter_ids], refusals


def parse_usual(records: Sequence[bytes | None]) -> ReadingColumns:
    """The fast path alone."""
    places, texts, rows = _decoded(records)
    meter_ids = [row.meter_id for row in rows]
    kwh_texts: list[Any] = [row.kwh for row in rows]
    length, kwh, sure = read_lists(kwh_texts)
    minutes = np.array([row.interval_minutes for row in rows], np.int64)
    sure &= (length <= limits.MAX_RUN_INTERVALS) & (length * minutes <= limits.MAX_RUN_DAYS * 1440)

    times = [row.start for row in rows]
    seconds = _epoch_seconds(distinct := set(times))
    if unreadable := distinct - seconds.keys():
        sure &= [time not in unreadable for time in times]
        seconds |= dict.fromkeys(unreadable, 0)
    if not _is_id("".join(meter_ids)):
        sure &= [_is_id(meter_id) is not None for meter_id in meter_ids]

    # msgspec lets a key come twice. A record that does so has more quotes than its fields account for.
    version, estimated = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.bool_)
    all_quotes = b"".join(texts).count(b'"')
    written = len(rows) if int not in set(map(type, distinct)) else list(map(type, times)).count(str)
    if all_quotes != _REQUIRED_QUOTES * len(rows) + 2 * written:
        version[:] = [row.version or 0 for row in rows]
        estimated[:] = [row.quality == "estimated" for row in rows]
        quotes = _quotes_of_fields(rows)
        if all_quotes != quotes.sum() + b"".join(kwh_texts).count(b'"'):
            sure &= quotes == [
                a.count(b'"') - bytes(b).count(b'"') for a, b in zip(texts, kwh_texts, strict=True)
            ]

    start = np.fromiter(map(seconds.__getitem__, times), np.int64, len(rows))
    columns = ReadingColumns(places, meter_ids, start, minutes * 60, length, version, estimated, kwh)
    return columns if sure.all() else _only(columns, sure)


def _decoded(records: Sequence[Any]) -> tuple[NDArray[np.int64], Sequence[bytes], list[_Usual]]:
    """The places, texts and fields of the records that have the usual shape."""
    if all(records) and max(map(len, records), default=0) <= limits.MAX_MESSAGE_BYTES:
        with suppress(*_UNUSUAL):
            return np.arange(len(records)), records, list(map(_decode, records))
    rows = {}
    for place, record in enumerate(records):
        try:
            if record and len(record) <= limits.MAX_MESSAGE_BYTES:
                rows[place] = _decode(record)
        except _UNUSUAL:
            continue
    return np.array(list(rows), np.int64), [records[place] for place in rows], list(rows.values())


def _epoch_seconds(times: set[str | int]) -> dict[str | int, int]:
    """Those of the times that the model takes."""
    seconds = {}
    for time in times:
        with suppress(ValueError):
            seconds[time] = int(read_start(time).timestamp())
    return seconds


def _quotes_of_fields(rows: list[_Usual]) -> NDArray[np.int64]:
    unset = msgspec.UNSET
    pairs = [
        (type(row.start) is str)
        + (row.version is not unset)
        + (row.schema_version is not unset)
        + (0 if row.quality is unset else 2 if row.quality else 1)
        + (0 if row.unit is unset else 2 if row.unit else 1)
        for row in rows
    ]
    return _REQUIRED_QUOTES + 2 * np.array(pairs, np.int64)


def _only(columns: ReadingColumns, wanted: NDArray[np.bool_]) -> ReadingColumns:
    record, meter_ids, start, interval_seconds, length, version, estimated, kwh = columns
    values = np.repeat(wanted, length)
    return ReadingColumns(
        record[wanted],
        list(compress(meter_ids, wanted.tolist())),
        start[wanted],
        interval_seconds[wanted],
        length[wanted],
        version[wanted],
        estimated[wanted],
        Decimals._make(column[values] for column in kwh),
    )


def _row_of(place: int, reading: Reading) -> _Row:
    """With the values as text again, since a batch of `Decimal`s would take twenty times the memory."""
    kwh = ",".join(["null" if value is None else str(value) for value in reading.kwh]).encode()
    start, estimated = int(reading.start.timestamp()), reading.quality == "estimated"
    return reading.meter_id, kwh, place, start, 60 * reading.interval_minutes, reading.version, estimated


def _columns_of(rows: list[_Row]) -> ReadingColumns:
    meter_ids, texts, *numbers = zip(*rows, strict=True)
    places, start, interval_seconds, version, estimated = np.array(numbers, np.int64)
    length, kwh, _ = read_lists(texts)
    return ReadingColumns(
        places, list(meter_ids), start, interval_seconds, length, version, estimated != 0, kwh
    )
