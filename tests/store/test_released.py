"""What a released version stored still opens, verifies and goes on. Each released schema adds a dump."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, func, insert, select, text

from fairshed.store import audit, events, migrations
from fairshed.store.database import Database
from tests import talmud
from tests.store.books import Books

DUMPS = sorted(Path(__file__).with_name("released").glob("*.sql"))


def copy(source, target, schema):
    """Builds the old schema in PostgreSQL, and fills it with the dump's rows."""
    with source.read() as reading, target.write() as writing:
        config = migrations._config()
        config.attributes["connection"] = writing
        command.upgrade(config, schema)
        dumped, created = MetaData(), MetaData()
        dumped.reflect(reading)
        created.reflect(writing)
        for name, table in created.tables.items():
            if name not in dumped.tables:  # it is dropped once its rows have been moved
                table.drop(writing)
                continue
            writing.execute(table.delete())
            if rows := reading.execute(select(dumped.tables[name])).mappings().all():
                writing.execute(insert(table), rows)
            if "id" in table.c:
                writing.scalar(
                    select(func.setval(func.pg_get_serial_sequence(name, "id"), func.max(table.c.id)))
                )


@pytest.fixture(params=DUMPS, ids=lambda dump: dump.stem)
def upgraded(request, database_url, tmp_path):
    target = Database(database_url)
    file = target.url.database if target.is_sqlite else tmp_path / "dump.db"
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(request.param.read_text())
    if not target.is_sqlite:
        with closing(Database(f"sqlite:///{file}")) as source, closing(target):
            copy(source, target, request.param.stem)
    books = Books(database_url)
    yield books
    books.database.close()


def test_todays_schema_has_a_dump(books):
    schema = books.read(lambda db: db.exec_driver_sql(f"SELECT * FROM {migrations.VERSION_TABLE}").scalar())
    assert DUMPS[-1].stem == schema


@pytest.mark.parametrize("upgraded", DUMPS[1:], ids=lambda dump: dump.stem, indirect=True)
def test_revisions_of_format_2_verify(upgraded):
    for event_id in ("by-kwh", "july"):
        findings = upgraded.read(lambda connection, name=event_id: list(audit.verify(connection, name)))
        assert [(one.revision, one.problems) for one in findings] == [(1, [])]


@pytest.mark.parametrize(("event_id", "revisions"), [("e1", [1, 2]), ("homes", [1])])
def test_old_revisions_verify(upgraded, event_id, revisions):
    findings = upgraded.read(lambda connection: list(audit.verify(connection, event_id)))
    assert [(one.revision, one.problems) for one in findings] == [(number, []) for number in revisions]


def test_old_events_go_on_from_where_they_stood(upgraded):
    assert (upgraded.state("still-open"), upgraded.state("held")) == ("open", "held")
    assert not upgraded.send(
        talmud.resettle("again", "homes"),
        talmud.cancel(),
        talmud.close("still-open"),
        talmud.resettle("release", "held", participant_count=3),
        talmud.opening(
            "not-yet-open", participants=[talmud.participant(one) for one in ("bakery", "cold-store")]
        ),
        talmud.close("not-yet-open"),
    )
    assert len(upgraded.settle()) == 5
    paid = talmud.PAID_AFTER_CORRECTION_MINOR
    assert set(talmud.amounts(upgraded.payouts("homes"), 2, "adjustment_minor").values()) == {0}
    assert talmud.amounts(upgraded.payouts(), 3, "adjustment_minor") == {one: -paid[one] for one in paid}
    for event_id in ("still-open", "held", "not-yet-open"):
        assert talmud.amounts(upgraded.payouts(event_id)) == paid


def test_an_old_event_keeps_its_estimator_and_its_open_stays_a_repeat(upgraded):
    for table, column in (("events", "terms"), ("openings", "message")):  # as stored for one that named none
        rename = text(f"UPDATE {table} SET {column} = replace({column}, 'exact', 'adaptive')")
        upgraded.write(lambda connection, rename=rename: connection.execute(rename).close())
    unnamed = talmud.opening("still-open", estimator={})
    named = talmud.opening("still-open", estimator={"method": "adaptive"})
    again = talmud.resettle("again", "still-open", estimator={"samples": 100})
    assert upgraded.send(unnamed, named, talmud.close("still-open"), again, again) == []
    answers = upgraded.settle()
    assert [(one.method, one.opened_before_checks) for one in answers] == [("adaptive", True)] * 2
    assert upgraded.send(unnamed | {"event_id": "new"}, named | {"event_id": "new"}) == ["conflicting_open"]
    assert not upgraded.read(events.find, "new").opened_before_checks


def test_an_old_event_can_be_amended(upgraded):
    assert not upgraded.send(
        talmud.amend("a", participants=[talmud.participant("mill", baseline_kwh=500)], withdraw=["bakery"]),
        talmud.amend("b", participants=[talmud.participant("bakery")]),
        talmud.resettle("again"),
    )
    assert [one.revision for one in upgraded.settle()] == [3]
    assert talmud.amounts(upgraded.payouts(), 3, "delivered_kwh") == {
        "bakery": 200,
        "cold-store": 100,
        "mill": 200,
    }
