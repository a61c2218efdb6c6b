"""`stale` is true when a resettle would have other inputs, and for no other cause."""

import time
from contextlib import closing
from datetime import datetime

import pytest
from sqlalchemy import update

from fairshed.api import reports, staleness
from fairshed.store import losses, outcomes, retention, tables
from fairshed.store.erasure import erase
from tests import talmud
from tests.api.client import served
from tests.settlement.building import history, member, opening
from tests.settlement.test_market_baselines import CONTROLS, LATEST
from tests.store.books import Books
from tests.store.test_periods import DELIVERY, answers, capacity, july
from tests.store.test_released import upgraded  # noqa: F401

FRESH, DATA, TERMS = (False, None), (True, "data_changed"), (True, "terms_changed")
NO_INPUTS = None, "no_inputs"
START = int(datetime.fromisoformat(talmud.START).timestamp())


@pytest.fixture
def books(tmp_path):
    opened = Books(f"sqlite:///{tmp_path / 'fairshed.db'}")
    with closing(opened.database):
        yield opened


def stale(books, event_id="e1"):
    """As the reports' process works it out."""
    revisions = [one for one in books.read(outcomes.history, event_id) if one.settlement.revision]
    try:
        return staleness.compute(books.url, event_id, revisions[-1].outcome_id)
    finally:
        reports.process_database(books.url).close()


def settle(books, *messages):
    assert books.send(*messages) == []
    assert {one.reason for one in answers(books)} == {None}


def test_the_route_says_when_a_correction_has_come_until_it_is_paid(office, monkeypatch):
    books, api = office
    monkeypatch.setattr(reports, "MIN_FRESH_SECONDS", 0)
    monkeypatch.setattr(reports, "FRESH_FACTOR", 0)

    def shown(**query):
        event = api.json("/events/{id}", **query)
        return event["stale"], event["stale_reason"]

    books.meter(*talmud.readings())
    books.send(talmud.opening())
    assert shown() == NO_INPUTS
    settle(books, talmud.close())
    assert shown() == FRESH
    books.meter(talmud.correction())
    assert shown() == DATA
    assert shown(running="false") == (None, "not_asked")
    settle(books, talmud.resettle("true-up"))
    assert shown() == FRESH
    settle(books, talmud.cancel())
    assert shown() == NO_INPUTS


@pytest.mark.parametrize(("where", "limit"), [(staleness, "WAIT_SECONDS"), (reports, "MAX_WAITING_REPORTS")])
def test_an_event_is_answered_also_while_stale_has_to_wait(books, monkeypatch, where, limit):
    books.meter(*talmud.readings())
    settle(books, talmud.opening(), talmud.close())
    monkeypatch.setattr(where, limit, 0)
    with served(books) as api:
        event = api.json("/events/{id}")
    assert (event["total_minor"], event["stale"], event["stale_reason"]) == (-40000, None, "not_ready")


def test_only_readings_that_the_event_consults_make_it_stale(books):
    readings = history({0: 1, 1: 10, 2: 4})
    books.meter(*readings, timestamp_ms=int(1000 * books.now))
    settle(books, opening(event_id="e1", baseline=LATEST), talmud.close())

    def after(*later):
        books.now += 86_400
        books.meter(*later, timestamp_ms=int(1000 * books.now))
        return stale(books)

    assert after(*readings) == FRESH
    assert after(*[one | {"version": 1} for one in readings]) == FRESH
    assert after(*history({0: 9})) == FRESH  # it loses to version 1
    assert after(*history({0: 9}, "neighbour"), *history({-1: 9, 20: 9})) == FRESH
    assert after(*[one | {"version": 2} for one in history({1: 11})]) == DATA
    assert after(*[one | {"version": 3} for one in history({1: 10})]) == FRESH
    books.send(opening(start="2026-07-14T09:00", end="2026-07-14T10:00", event_id="the day before"))
    assert stale(books) == DATA


def test_a_control_meters_correction_makes_it_stale(books):
    rule = LATEST | {"adjustment": "control", "control_meter_ids": CONTROLS}
    books.meter(*(one for meter in ["a", *CONTROLS] for one in history({0: 3, 1: 2, 2: 1}, meter)))
    settle(books, opening([member("a")], event_id="e1", baseline=rule), talmud.close())
    assert stale(books) == FRESH
    books.meter(*[one | {"version": 1} for one in history({0: 4}, CONTROLS[0])])
    assert stale(books) == DATA


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (talmud.amend("a", terms={"program": DELIVERY}), TERMS),
        (talmud.amend("a", withdraw=["mill"]), TERMS),
        (talmud.enroll(talmud.participant("late")), TERMS),
        (talmud.amend("a", participants=[talmud.participant("mill", pledged_kwh=301)]), DATA),
        (talmud.amend("a", participants=[talmud.participant("mill")], terms={"end": talmud.END}), FRESH),
    ],
)
def test_an_amendment_makes_it_stale_if_it_changes_something(books, change, verdict):
    books.meter(*talmud.readings())
    overrides = {"min_coverage": "0.5", "checks": {"zero_load": "ignore"}, "estimator": {"method": "auto"}}
    settle(books, talmud.opening(), talmud.close(), talmud.resettle("r", **overrides))
    assert books.send(change) == []
    assert stale(books) == verdict


def test_what_an_earlier_release_froze_is_stale_only_after_a_change(upgraded):  # noqa: F811
    books = upgraded
    assert stale(books) == stale(books, "homes") == FRESH
    (_, _, leaver), (_, meter_id, _), _ = (row for row in books.rows("meters") if row.event_id == "homes")
    erase(books.database, leaver)
    assert stale(books, "homes") == FRESH
    books.meter(talmud.reading("mill", 300, version=8), talmud.reading(meter_id, 99, version=8))
    assert (stale(books), stale(books, "homes")) == (FRESH, DATA)
    books.meter(talmud.reading("mill", "300.001", version=9))
    assert stale(books) == DATA
    books.send(talmud.amend("a", terms={"min_coverage": "0.5"}))
    assert stale(books) == TERMS


def test_a_period_is_stale_once_an_event_has_been_resettled_to_other_figures(books):
    books.meter(*talmud.readings())
    settle(books, talmud.opening(program=DELIVERY), talmud.close(), july("e1"), talmud.close("july"))
    settle(books, talmud.resettle("same"))
    books.meter(talmud.correction())
    assert (stale(books), stale(books, "july")) == (DATA, FRESH)
    settle(books, talmud.resettle("true-up"))
    assert (stale(books), stale(books, "july")) == (FRESH, DATA)
    settle(books, talmud.resettle("true-up", "july"))
    books.write(retention.move_on, int(books.now))
    assert stale(books, "july") == FRESH

    its_own = update(tables.outcomes).where(tables.outcomes.c.event_id == "e1")
    books.write(lambda connection: connection.execute(its_own.values(adopted=True)))
    assert stale(books, "july") == NO_INPUTS
    settle(books, talmud.cancel())
    assert stale(books, "july") == DATA
    books.send(talmud.amend("more", "july", terms={"program": capacity("e1", "unknown")}))
    assert stale(books, "july") == TERMS


def test_it_is_not_known_without_the_readings_or_the_frozen_inputs(books):
    books.meter(*talmud.readings())
    settle(books, talmud.opening(), talmud.close())
    books.write(losses.record, ("meter-readings", 0), 3, 9, time.time(), is_output=False)
    assert stale(books) == (None, "records_lost")
    books.write(losses.accept, time.time())
    books.write(retention.move_on, START - 3600)
    assert stale(books) == FRESH
    for kept_from in (START, START + 86_400 * 100):  # the first takes only the hour that `zero_load` reads
        books.write(lambda db, at=kept_from: db.execute(update(tables.service).values(readings_kept_from=at)))
        assert stale(books) == (None, "readings_expired")
    books.send(talmud.amend("a", withdraw=["mill"]))
    assert stale(books) == TERMS
    books.write(lambda connection: connection.execute(tables.frozen_pages.delete()))
    assert stale(books) == NO_INPUTS


def test_an_erasure_makes_nothing_stale_and_leaves_no_reading_to_ask_for(office):
    (books, api), always = office, {"from": "2000-01-01T00:00:00Z", "to": "2100-01-01T00:00:00Z"}
    # The one to be erased has a gap, so its baseline reaches further back than the other's.
    readings = [*history({0: 1, 2: 4}, "gone"), *history({0: 2, 1: 3, 2: 5}, "stays")]
    books.meter(*readings)
    roster = [member("gone"), member("stays")]
    settle(books, opening(roster, event_id="e1", baseline=LATEST), talmud.close())
    settle(books, july("e1") | {"participants": roster}, talmud.close("july"))
    assert api.json("/meters/{id}/readings", "gone", **always)["items"] != []
    erase(books.database, "gone")
    assert api.json("/meters/{id}/readings", "gone", **always)["items"] == []
    assert stale(books) == stale(books, "july") == FRESH
    settle(books, talmud.resettle("again"))
    books.meter(*readings)  # a replay
    assert stale(books) == stale(books, "july") == FRESH
    books.meter(*[one | {"version": 1} for one in history({0: 1}, "stays")])
    assert stale(books) == DATA
