"""Readings, kept as the runs that they came in. Versions are resolved when an event settles.

A run goes into a bucket by its start and its length. Inserts therefore stay near the end of the index, a
lookup visits only the buckets from which a run could reach into its span, and retention is a range delete.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

from sqlalchemy import ColumnElement, Connection, and_, delete, func, or_, select

from fairshed import limits
from fairshed.messages import Reading
from fairshed.settlement import Runs, Span
from fairshed.store.database import chunks, insert_rows
from fairshed.store.tables import readings

Row = tuple[int, str, int, int, int, str, int, int, int, int, int]

# (the first bucket's number, the width of a bucket and so of its longest run). Part of the stored format.
_LENGTH_CLASSES = ((0, 3600), (10**8, 26 * 3600), (2 * 10**8, 32 * 86400), (3 * 10**8, 370 * 86400))
_METERS_PER_QUERY = 2000

if _LENGTH_CLASSES[-1][1] < limits.MAX_RUN_DAYS * 86400:
    raise RuntimeError("a longer run needs one more length class")


def row_of(reading: Reading, timestamp_ms: int, partition: int, offset: int) -> Row:
    kwh, minutes = reading.kwh, reading.interval_minutes
    bucket, start, end = _place(reading.start, minutes * len(kwh))
    estimated = 1 if reading.quality == "estimated" else 0  # sqlite3 is slow to bind a bool
    return (
        bucket,
        reading.meter_id,
        start,
        end,
        minutes * 60,
        ",".join(["" if value is None else str(value) for value in kwh]),
        reading.version,
        estimated,
        timestamp_ms,
        partition,
        offset,
    )


@lru_cache(maxsize=4096)  # a fleet's meters all report the same few times
def _place(first_instant: datetime, minutes: int) -> tuple[int, int, int]:
    """A run's bucket, start and end. Times from JSON have fixed offsets, so equal ones are one instant."""
    start, length = int(first_instant.timestamp()), minutes * 60
    first_bucket, width = next(one for one in _LENGTH_CLASSES if length <= one[1])
    return first_bucket + start // width, start, start + length


def add(connection: Connection, rows: Iterable[Row]) -> None:
    insert_rows(connection, readings, rows)


class Lookup:
    """The `Fetch` of a settlement, over one snapshot."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._occupied: dict[int, bool] = {}

    def __call__(self, meter_ids: Sequence[str], spans: Sequence[Span]) -> Iterator[Runs]:
        buckets = sorted(filter(self._is_occupied, {b for span in spans for b in _buckets_reaching(span)}))
        if not buckets:
            return
        column, places = readings.c, {meter_id: place for place, meter_id in enumerate(meter_ids)}
        query = (
            select(column.meter_id, column.starts_at, column.interval_seconds)
            .add_columns(column.kwh, column.version, column.estimated)
            .where(column.bucket.in_(buckets), _overlaps(spans))
            .order_by(column.record_timestamp_ms, column.record_partition, column.record_offset)
        )
        for some in chunks(meter_ids, _METERS_PER_QUERY):
            found = [
                _reading(*row) for row in self._connection.execute(query.where(column.meter_id.in_(some)))
            ]
            yield Runs.of(found, places)

    def _is_occupied(self, bucket: int) -> bool:
        # Most fleets use one length class, so this spares most index probes.
        if bucket not in self._occupied:
            first = select(func.min(readings.c.bucket)).where(readings.c.bucket >= bucket)
            self._occupied[bucket] = self._connection.scalar(first) == bucket
        return self._occupied[bucket]


def _reading(meter_id: str, start: int, seconds: int, kwh: str, version: int, estimated: bool) -> Reading:
    return Reading.model_construct(
        meter_id=meter_id,
        start=datetime.fromtimestamp(start, UTC),
        interval_minutes=seconds // 60,
        kwh=tuple(Decimal(text) if text else None for text in kwh.split(",")),
        version=version,
        quality="estimated" if estimated else "actual",
    )


def delete_oldest_bucket(connection: Connection, before: int) -> int:
    """Deletes one bucket whose runs all end by `before`, and says how many there were."""
    for first_bucket, width in _LENGTH_CLASSES:
        expired = readings.c.bucket.between(first_bucket, first_bucket + before // width - 2)
        oldest = connection.scalar(select(func.min(readings.c.bucket)).where(expired))
        if oldest is not None:
            return connection.execute(delete(readings).where(readings.c.bucket == oldest)).rowcount
    return 0


def _buckets_reaching(span: Span) -> Iterator[int]:
    start, end = span
    for first_bucket, width in _LENGTH_CLASSES:
        yield from range(first_bucket + start // width - 1, first_bucket + (end - 1) // width + 1)


def _overlaps(spans: Sequence[Span]) -> ColumnElement[bool]:
    return or_(*[and_(readings.c.starts_at < end, readings.c.ends_at > start) for start, end in spans])
