"""Looks up many ids in one query, at a cost that does not grow with the table."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import ColumnElement, Connection, Text, func, literal, select
from sqlalchemy.dialects.postgresql import JSON
from sqlalchemy.sql.elements import KeyedColumnElement


def look_up(
    connection: Connection,
    value: ColumnElement[str],
    scope: ColumnElement[bool],
    key: ColumnElement[str],
    ids: Sequence[str],
) -> dict[str, str]:
    """The `value` of each of `ids` that has one. `scope` and `key` make up the start of an index."""
    if not ids:
        return {}
    wanted = each(connection, ids)
    probe = select(value).where(scope, key == wanted).correlate(wanted.table).scalar_subquery()
    with by_index(connection):
        return dict(connection.execute(select(wanted, probe).where(probe.is_not(None))).all())


def each(connection: Connection, ids: Sequence[str]) -> KeyedColumnElement[str]:
    """A row for each id. A subquery on it takes one step into an index, whatever the planner believes."""
    text = literal(json.dumps(ids, ensure_ascii=False), Text)
    is_sqlite = connection.dialect.name == "sqlite"
    rows = func.json_each(text) if is_sqlite else func.json_array_elements_text(text.cast(JSON))
    return rows.table_valued("value").c.value


@contextmanager
def by_index(connection: Connection, *, in_order: bool = False) -> Iterator[None]:
    """PostgreSQL plans by the average roster as it last counted it, and one may be a million times that.

    `in_order` is for a page, to get which it would otherwise sort all the rows that follow.
    """

    def set_to(value: str) -> None:
        if connection.dialect.name == "postgresql":
            names = ["enable_seqscan", "jit", *["enable_sort"] * in_order]
            connection.exec_driver_sql("; ".join(f"SET LOCAL {name} TO {value}" for name in names))

    set_to("off")
    yield
    set_to("DEFAULT")
