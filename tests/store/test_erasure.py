"""`fairshed erase` on the store."""

import json
import sqlite3
import threading
from base64 import b64decode
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest
from click.testing import CliRunner
from sqlalchemy import select, update

from fairshed.cli import main
from fairshed.settlement.snapshots import Snapshot
from fairshed.store import erasure, readings, tables
from fairshed.store.erasure import answers, vacuum
from fairshed.store.readings import merging, removal
from fairshed.worker import job
from tests.api.client import served
from tests.statement import reading as statement
from tests.store import runs
from tests.store.test_periods import answers as settle_in_turn
from tests.store.test_periods import july
from tests.store.test_released import upgraded  # noqa: F401
from tests.talmud import amend, amounts, cancel, close, enroll, opening, participant, reading, resettle

QUARTERS_KWH = {
    "bakery": [10, 20, 30, 40],
    "cold-store": [75, 75, 75, 75],
    "mill": ["150.731", "50.731", "20.731", "90.731"],
}
DAY_BEFORE = "2026-07-14T17:00:00-07:00"
JULY = 1_782_864_000, 1_785_542_400


def quarters(name, meter_id=None, **fields):
    return reading(meter_id or name, QUARTERS_KWH[name], interval_minutes=15, **fields)


def meter_all(books, **fields):
    books.meter(*(quarters(name, **fields) for name in QUARTERS_KWH), timestamp_ms=int(1000 * books.now))


def settle_e1(books, **terms):
    meter_all(books)
    assert not books.send(opening(**terms), close(grace_seconds=0))
    return books.settle()


def fairshed(books, *arguments, **options):
    return CliRunner().invoke(main, arguments, env={"FAIRSHED_DATABASE_URL": books.url}, **options)


def erase(books, name="mill", exit_code=0):
    result = fairshed(books, "erase", "--participant", name, "--yes")
    assert result.exit_code == exit_code, (result.output, result.exception)
    return result.output


def stored_meters(books):
    return {meter_id for meter_id, _, _ in books.readings()}


def with_frozen_readings(books):
    """The participants and control meters of whom any frozen page holds a reading."""
    by_outcome, found = {}, set()
    for row in sorted(books.rows("frozen_pages")):
        by_outcome.setdefault(row.outcome_id, []).append(row.content)
    for snapshot in map(Snapshot, by_outcome.values()):
        for page in snapshot.pages if snapshot.header.terms.program.kind != "capacity" else ():
            for load in (page.window, page.before, page.past_windows, page.past_before):
                found |= {page.participant_ids[row] for row in load.row}
    return found


def assert_verifies_and_moves_no_money(books, *event_ids):
    for event_id in event_ids:
        paid = len(books.payouts(event_id))
        assert not books.send(resettle(f"again-{paid}", event_id))
        assert [one.status for one in settle_in_turn(books)] == ["settled"]
        assert {one["adjustment_minor"] for one in books.payouts(event_id)[paid:]} == {0}
        verified = fairshed(books, "verify", event_id)
        assert verified.exit_code == 0, verified.output


def test_nothing_gives_a_reading_away_and_the_money_stays(books):
    meter_all(books, start=DAY_BEFORE)
    roster = [{"participant_id": name, "pledged_kwh": 300, "max_kw": 500} for name in QUARTERS_KWH]
    one_day = {"method": "x-of-y", "keep": 1, "of": 1}
    held = settle_e1(
        books, participants=roster, baseline=one_day, checks={"implausible_data": "hold"}, min_coverage=0
    )
    assert "602.924 kW" in held[0].detail
    books.send(resettle("first", checks={"implausible_data": "flag"}))
    books.settle()
    books.meter(reading("mill", "33.731", interval_minutes=15, version=1), timestamp_ms=int(1000 * books.now))
    period = july("e1")
    period["program"] |= {"step_minutes": 30, "floor": "participant"}
    books.send(resettle("second"), period, close("july", grace_seconds=0))
    settle_in_turn(books)
    books.meter(reading("mill", "1.731", interval_minutes=15, version=2))  # which no revision has paid
    paid, others = books.payouts() + books.payouts("july"), runs.fetch(books, ["bakery"], [JULY])

    said = erase(books)
    assert "the meter(s) 'mill'" in said and "deleted: 4." in said and "rewritten: 3." in said
    assert stored_meters(books) == with_frozen_readings(books) == {"bakery", "cold-store"}
    assert runs.fetch(books, ["bakery"], [JULY]) == others != []
    assert books.payouts() + books.payouts("july") == paid
    assert [
        name
        for name in tables.metadata.tables
        if any("602.924" in str(tuple(row)) for row in books.rows(name))
    ] == []
    explanations = {row.explanation for row in books.rows("payouts") if row.participant_id == "mill"}
    assert explanations == {'{"version":1,"erased":true}'}
    # The others use 85, 95, 105 and 115 kWh. The mill's hour, first 312.924 kWh, is now spread evenly.
    overviews = {row.revision: row.overview for row in books.rows("outcomes") if row.event_id == "e1"}
    assert json.loads(overviews[1])["chart"]["series_wh"]["metered"] == [163_231, 173_231, 183_231, 193_231]

    assert fairshed(books, "verify", "e1").output.count("1 erased participant") == 2
    assert fairshed(books, "verify", "july").exit_code == 0
    assert {line.payout.adjustment_minor for line in job.preview(books.database, "e1").lines} == {0}
    assert_verifies_and_moves_no_money(books, "e1", "july")
    digests = [
        json.loads(row.message)["input_digest"]
        for row in books.rows("outcomes")
        if row.event_id == "e1" and row.revision in (2, 3)
    ]
    assert len(digests) == 2 and digests[0] == digests[1]

    with served(books) as client:
        day = {"from": "2026-07-15T00:00:00Z", "to": "2026-07-17T00:00:00Z"}
        assert [
            bool(client.json("/meters/{id}/readings", name, **day)["items"]) for name in QUARTERS_KWH
        ] == [True, True, False]
        assert client.json("/events/{id}")["stale"] is False
        own = {name: client.get("/events/{id}/statement", participant=name).text for name in QUARTERS_KWH}
    assert ["<svg" in page.partition("<body")[2] for page in own.values()] == [True, True, False]
    assert "days_used" not in statement.participants(own["mill"])["mill"]

    meter_all(books, version=5)  # a replay, with other values than were paid
    assert_verifies_and_moves_no_money(books, "e1")
    assert "mill" in stored_meters(books) - with_frozen_readings(books)
    assert "deleted: 1." in erase(books)
    assert "mill" not in stored_meters(books)


def test_the_others_are_still_checked_and_corrected(books):
    settle_e1(books, program={"kind": "delivery", "price_per_kwh": 1})
    erase(books)
    books.meter(reading("bakery", 0, interval_minutes=15, version=1))
    books.send(resettle("true-up"))
    books.settle()
    assert amounts(books.payouts(), 2, "adjustment_minor") == {"bakery": 1000, "cold-store": 0, "mill": 0}
    first, second = (row.outcome_id for row in sorted(books.rows("outcomes"), key=lambda row: row.revision))
    page = tables.frozen_pages.c
    corrected = select(page.content).where(page.outcome_id == second, page.page == 1)
    content = books.read(lambda connection: connection.scalar(corrected))
    swap = update(tables.frozen_pages).where(page.outcome_id == first, page.page == 1).values(content=content)
    books.write(lambda connection: connection.execute(swap).close())
    verified = fairshed(books, "verify", "e1", "--revision", "1")
    assert verified.exit_code == 1 and "'bakery': amount_minor is stored as 30000" in verified.output


def test_what_the_release_stored_is_erased_too(upgraded):  # noqa: F811
    assert "'held' is held; 'still-open' is open" in erase(upgraded, exit_code=1)
    upgraded.send(cancel("held"), cancel("still-open"))
    upgraded.settle()
    for name, event_id in (("mill", "e1"), ("home-2", "homes")):
        erase(upgraded, name)
        assert name not in stored_meters(upgraded) | with_frozen_readings(upgraded)
        assert_verifies_and_moves_no_money(upgraded, event_id)


def test_it_asks_first_and_names_what_it_cannot_do(books):
    settle_e1(books)
    for reply in ("n\n", ""):
        asked = fairshed(books, "erase", "--participant", "mill", input=reply)
        assert asked.exit_code == 1 and "This deletes the readings of the meter(s) 'mill'" in asked.output
    for name in ("Mill", "", "%", "\udcff"):
        assert "participant" in erase(books, name, exit_code=2)
    assert stored_meters(books) == with_frozen_readings(books) == set(QUARTERS_KWH)
    assert fairshed(books, "erase", "--participant", "mill", input="y\n").exit_code == 0
    books.meter(reading("never-enrolled", 1))
    erase(books, "never-enrolled")
    assert stored_meters(books) == {"bakery", "cold-store"}


def test_it_refuses_while_an_answer_needs_the_readings(books):
    def refused(why, name="mill"):
        assert f"'e1' {why}" in erase(books, name, exit_code=1)
        assert "mill" in stored_meters(books)

    def send_and_settle(*messages):
        assert not books.send(*messages)
        books.settle()

    meter_all(books)
    books.send(opening())
    refused("is open")
    books.send(close(grace_seconds=0, participant_count=9), amend("out", withdraw=["mill"]))
    refused("is closing")  # the close came before the withdrawal
    send_and_settle()
    refused("is held", "bakery")
    send_and_settle(amend("less", terms={"program": {"kind": "delivery", "price_per_kwh": 1}}))
    send_and_settle(resettle("without", participant_count=2), amend("in", participants=[participant("mill")]))
    refused("has changed")
    send_and_settle(resettle("with"), amend("shorter", terms={"end": "2026-07-15T17:30:00-07:00"}))
    refused("has changed")
    send_and_settle(resettle("short"))
    send_and_settle(enroll(participant("latecomer", meter_ids=["late"])))
    books.meter(reading("late", 1))
    refused("has changed", "latecomer")
    books.write(lambda db: db.execute(update(tables.outcomes).values(adopted=True)).close())
    refused("was read back from Kafka")
    send_and_settle(resettle("miscounted", participant_count=9))
    refused("is held")
    books.write(readings.delete_expired, 2**31)  # now nothing could release it
    erase(books)
    assert with_frozen_readings(books) == {"bakery", "cold-store", "latecomer"}


def test_former_meters_go_and_those_that_others_use_stay(books):
    meter_ids = ["replaced", "moved", "control", "mistyped", "own", "bakery-2"]
    books.meter(*(quarters("mill", meter_id) for meter_id in meter_ids), quarters("bakery"))
    roster = [participant("mill", meter_ids=meter_ids[:3]), participant("bakery", meter_ids=["mistyped"])]
    terms = {"program": {"kind": "delivery", "price_per_kwh": 1}, "checks": {"future_data": "ignore"}}
    books.send(opening(participants=roster, **terms), close(grace_seconds=0))
    books.settle()
    mended = [participant("mill", meter_ids=meter_ids[1:5]), participant("bakery")]
    controlled = {"adjustment": "control", "control_meter_ids": ["control"]}
    assert not books.send(
        amend("mend", participants=mended),
        resettle("mended"),
        opening("e2", participants=[participant("tenant", meter_ids=["moved"])], baseline=controlled),
        july("e1", event_id="period") | {"participants": [{"participant_id": "own"}]},  # it reads no meter
    )
    books.settle()
    said = erase(books)
    assert stored_meters(books) == {"moved", "control", "bakery", "bakery-2"}
    assert with_frozen_readings(books) == {"bakery"}
    assert [line for line in said.splitlines() if line.startswith("Spared")] == [
        "Spared: the meter 'control', which the control group uses in the event 'e2'.",
        "Spared: any readings of the meter 'mistyped' that were frozen for 'bakery' in the event 'e1'.",
        "Spared: the meter 'moved', which 'tenant' uses in the event 'e2'.",
    ]
    assert "others use the meter" in erase(books, "moved", exit_code=2)
    assert_verifies_and_moves_no_money(books, "e1")


def test_a_shared_meter_goes_with_the_last_who_used_it(books):
    settle_e1(books)
    roster = [participant("bakery"), participant("cold-store"), participant("tenant", meter_ids=["mill"])]
    assert not books.send(opening("e2", participants=roster), close("e2", grace_seconds=0))
    books.settle()
    assert "Spared: the meter 'mill'" in erase(books) and "mill" in stored_meters(books)
    assert "Spared" not in erase(books, "tenant")
    assert stored_meters(books) == {"bakery", "cold-store"}
    assert_verifies_and_moves_no_money(books, "e1", "e2")


def test_an_unsent_dead_letter_loses_the_reading(books):
    settle_e1(books)
    refused = [reading("mill", 7, unit="Wh"), "mill,17:00,7", reading("miller", 7, unit="Wh", note="mill")]
    books.meter(*refused)
    books.send(opening(currency="mill"))
    erase(books)
    letters = [json.loads(row.value) for row in sorted(books.rows("outbox")) if row.value]
    assert [(bool(b64decode(one["value_base64"])), one["truncated"]) for one in letters] == [
        *[(False, True)] * 2,
        *[(True, False)] * 2,
    ]


def test_it_may_be_killed_between_any_two_transactions(books, monkeypatch):
    meter_all(books, start=DAY_BEFORE)
    settle_e1(books)
    books.meter(quarters("bakery", "mill", version=1))
    books.send(resettle("corrected"))
    books.settle()
    write = books.database.write
    for _ in range(2 + 3):  # two revisions, and three blocks
        writes = count()
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(books.database, "write", lambda writes=writes: 1 / 0 if next(writes) else write())
            erasure.erase(books.database, "mill")
        assert_verifies_and_moves_no_money(books, "e1")
    erase(books)
    assert stored_meters(books) == with_frozen_readings(books) == {"bakery", "cold-store"}


def before_first_call(monkeypatch, module, name, meanwhile):
    real = getattr(module, name)

    def once(*arguments):
        monkeypatch.setattr(module, name, real)
        meanwhile()
        return real(*arguments)

    monkeypatch.setattr(module, name, once)


def test_a_resettle_or_another_erasure_may_come_in_between(books, monkeypatch):
    settle_e1(books)

    def others_work():
        books.send(resettle("meanwhile"))
        books.settle()
        erasure.erase(books.database, "bakery")

    before_first_call(monkeypatch, answers, "_with_new_chart", others_work)
    assert erasure.erase(books.database, "mill").frozen_count == 2
    assert stored_meters(books) == with_frozen_readings(books) == {"cold-store"}

    before_first_call(monkeypatch, answers, "_with_new_chart", lambda: books.send(resettle("waiting")))
    assert "'e1' is closing" in erase(books, "cold-store", exit_code=1)
    assert stored_meters(books) == {"cold-store"}
    # The shortfalls are 0, 200 and 212.924 kWh, against a leeway of 200.
    assert [one.total_minor for one in books.settle()] == [-21292]
    assert_verifies_and_moves_no_money(books, "e1")


def test_a_merge_that_has_taken_the_blocks_brings_no_reading_back(books, monkeypatch):
    for version in range(3):
        meter_all(books, version=version)
    (merge,) = books.read(merging.plan, books.read(readings.next_bucket), True)
    has_merged, is_removing = threading.Event(), threading.Event()

    def merge_slowly():
        with books.database.write() as connection:
            merging.carry_out(connection, merge)
            has_merged.set()
            is_removing.wait(0.5)  # on SQLite, the removal cannot even begin

    merger = threading.Thread(target=merge_slowly)
    before_first_call(monkeypatch, removal, "remove", is_removing.set)
    merger.start()
    has_merged.wait()
    assert erasure.erase(books.database, "mill").reading_count == 3
    merger.join()
    assert sorted(meter_id for meter_id, _, _ in books.readings()) == ["bakery"] * 3 + ["cold-store"] * 3


def test_a_resettle_fails_rather_than_forget_what_was_kept(books):
    settle_e1(books)
    erase(books)
    books.write(lambda db: db.execute(update(tables.frozen_pages).values(content=b"damaged")).close())
    with pytest.raises(ValueError, match="first page"):
        job.preview(books.database, "e1")
    assert "'e1', answer to 'close'" in erase(books, "bakery", exit_code=1)


@pytest.mark.parametrize("empty_store", ["sqlite"], indirect=True)
def test_neither_free_pages_nor_the_log_of_sqlite_keep_a_reading(books, monkeypatch):
    settle_e1(books)
    books.meter(*(reading("mill", number**3 % 9973, version=number) for number in range(3000)))
    old_block = max((row.content for row in books.rows("reading_blocks")), key=len)
    path, trace = Path(books.database.url.database), old_block[-1500:-1450]
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("PRAGMA secure_delete = OFF")  # as SQLite is built by default
        other.execute("DELETE FROM reading_blocks WHERE content = ?", [old_block])

        def is_on_disk():
            return any(trace in file.read_bytes() for file in path.parent.glob(f"{path.name}*"))

        assert fairshed(books, "erase", "--participant", "mill", "--yes", "--no-vacuum").exit_code == 0
        assert is_on_disk()
        other.execute("BEGIN")
        other.execute("SELECT * FROM events").fetchall()
        monkeypatch.setattr(vacuum, "_WAIT_SECONDS", 0)
        assert "may remain" in erase(books, exit_code=3)
        other.execute("COMMIT")
        erase(books)
        assert not is_on_disk()
