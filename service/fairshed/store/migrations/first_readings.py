"""Moves the readings of schema 0001, a row each, into blocks.

It runs after the last migration, and writes as intake does. So it always makes the blocks of the release that
runs it, and no migration has to carry a copy of their format.
"""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, inspect, text

from fairshed.messages.decimals import read_lists
from fairshed.store import readings
from fairshed.store.database import StoreError
from fairshed.store.readings.rows import Heads, Rows

_TABLE = "readings_0001"
_COLUMNS = (
    "meter_id, kwh, starts_at, interval_seconds, version, estimated, "
    "record_timestamp_ms, record_partition, record_offset"
)
_ROWS_PER_STEP = 20_000
_VALUES_PER_STEP = 500_000
_GAP = re.compile(r"(?<![^,])(?![^,])")


def remain(connection: Connection) -> bool:
    return inspect(connection).has_table(_TABLE)


def count(connection: Connection) -> int:
    return int(connection.exec_driver_sql(f"SELECT count(*) FROM {_TABLE}").scalar_one())


def drop(connection: Connection) -> None:
    connection.exec_driver_sql(f"DROP TABLE {_TABLE}")


def move_some(connection: Connection, from_bucket: int) -> tuple[int, int]:
    """Returns how many it moved, and the bucket to go on from. It drops the table once that is empty."""
    postgresql = connection.dialect.name == "postgresql"
    address = "ctid" if postgresql else "rowid"
    query = text(
        f"SELECT {address}, bucket, (ends_at - starts_at) / interval_seconds FROM {_TABLE} "
        f"WHERE bucket >= :bucket ORDER BY bucket, meter_id LIMIT {_ROWS_PER_STEP}"
    )
    # Starting at the bucket spares PostgreSQL a walk over all the index entries that are dead already.
    found = connection.execute(query, {"bucket": from_bucket}).all()
    if not found:
        if not from_bucket:
            drop(connection)
        return 0, 0
    values_so_far = np.cumsum([length for _, _, length in found])
    found = found[: 1 + int(values_so_far.searchsorted(_VALUES_PER_STEP))]
    # One parameter, since sqlite3 would keep each long statement in its cache.
    addresses = json.dumps([row[0] for row in found])
    chosen = (
        "= ANY(ARRAY(SELECT CAST(json_array_elements_text(CAST(:addresses AS json)) AS tid)))"
        if postgresql
        else "IN (SELECT value FROM json_each(:addresses))"
    )
    deletion = text(f"DELETE FROM {_TABLE} WHERE {address} {chosen} RETURNING {_COLUMNS}")
    old = connection.execute(deletion, {"addresses": addresses}).all()
    readings.add(connection, readings.pack([_rows_of(old)]))
    return len(old), found[-1].bucket


def _rows_of(old: Sequence[Row[Any]]) -> Rows:
    meter_ids, texts, *numbers = zip(*old, strict=True)
    length, kwh, sound = read_lists([_with_nulls(one).encode() for one in texts])
    if not sound.all():
        row = old[int(sound.argmin())]
        raise StoreError(f"{_TABLE} has a damaged reading: meter {row.meter_id!r}, starts_at {row.starts_at}")
    start, interval_seconds, *rest = (np.array(column, np.int64) for column in numbers)
    return Rows(list(meter_ids), Heads(np.arange(len(old)), start, interval_seconds, length, *rest), kwh)


def _with_nulls(kwh: str) -> str:
    """Schema 0001 joined decimals by commas, and left a gap empty."""
    return _GAP.sub("null", kwh) if ",," in f",{kwh}," else kwh
