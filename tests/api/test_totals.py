"""Totals are the sum of `adjustment_minor` over all that has been published."""

import csv
import http.client
import io
import json
import random
from collections import Counter, defaultdict
from contextlib import closing
from datetime import datetime

import pytest
from sqlalchemy import delete

from fairshed.api import totals
from fairshed.settlement import Request, Standing
from fairshed.store import outbox, outcomes, reconciliation, tables
from fairshed.store import totals as stored_totals
from tests import talmud
from tests.api.client import publish, served
from tests.statement import scenes
from tests.store.books import Books
from tests.store.test_periods import DELIVERY, answers, july
from tests.store.test_released import DUMPS, upgraded  # noqa: F401

JULY = {"from": "2026-07-01T00:00:00Z", "to": "2026-08-01T00:00:00Z"}
AUGUST = {"from": JULY["to"], "to": "2026-09-01T02:00:00+02:00"}
IN_AUGUST = {"start": "2026-08-01T00:00:00Z", "end": "2026-08-01T01:00:00Z"}
FORMULAS = ["=1+1", "+1", "-5", "@SUM(A1)", " =1", '"=1"', "a;=1", "＝1", "'=1"]
PLAIN = ['a,"b"', "a=b", "É", "e", "🏠"]


def listed(api, span, **query):
    return [tuple(item.values()) for page in api.pages("/totals", **span, **query) for item in page["items"]]


def as_csv(api, span):
    header, *rows = csv.reader(io.StringIO(api.get("/totals", **span, format="csv").text))
    assert header == ["participant_id", "currency", "amount_minor", "event_count"]
    return [(name, currency, int(amount), int(count)) for name, currency, amount, count in rows]


def booked(payouts, span):
    """As a consumer of the topic would: every adjustment, in the month of its event's last start."""
    starts = {one["event_id"]: datetime.fromisoformat(one["event_start"]) for one in payouts}
    start, end = map(datetime.fromisoformat, span.values())
    sums, events = Counter(), defaultdict(set)
    for one in payouts:
        if start <= starts[one["event_id"]] < end:
            sums[one["participant_id"], one["currency"]] += one["adjustment_minor"]
            events[one["participant_id"], one["currency"]].add(one["event_id"])
    return sorted((*key, amount, len(events[key])) for key, amount in sums.items())


def drain(books):
    """Publishes, and returns the payouts that the publisher would have sent."""
    sent = []
    books.write(outbox.lead, "publisher", books.now, 30)
    while batch := books.write(outbox.claim, "publisher", receipt := books.read(outbox.progress).receipt):
        for one in batch.outcomes:
            sent += [
                json.loads(value) for _, value in books.read(outcomes.message_page, one.outcome_id, "", 999)
            ]
        books.write(outbox.mark_sent, "publisher", receipt, batch.batch_id, {})
    return sent


def adopt(books, outcome, keep=slice(None)):
    """As after a restore. Returns the payouts that Kafka still had."""
    books.write(reconciliation.adopt_settlement, outcome.settlement.model_dump_json(), books.now)
    messages = [line.message for line in outcome.lines][keep]
    books.write(reconciliation.adopt_payouts, messages, books.read(reconciliation.adopted_revisions))
    return list(map(json.loads, messages))


def test_totals_follow_the_topic_through_revisions_withdrawals_cancels_and_a_restore(office, monkeypatch):
    (books, api), topic = office, []
    monkeypatch.setattr(totals, "CSV_ROWS_PER_READ", 2)

    def check():
        for span in (JULY, AUGUST):
            expected = booked(topic, span)
            assert listed(api, span) == listed(api, span, limit=1) == as_csv(api, span) == expected

    def step(*messages):
        assert books.send(*messages) == []
        assert {one.reason for one in answers(books)} <= {None}
        check()  # nothing counts while it is in the outbox
        topic.extend(drain(books))
        check()

    books.meter(*talmud.readings(), *[one | {"start": IN_AUGUST["start"]} for one in talmud.readings()])
    step(talmud.opening(), talmud.close())
    assert listed(api, JULY) == [(name, "USD", amount, 1) for name, amount in talmud.PAID_MINOR.items()]
    step(talmud.opening("yen", currency="JPY", program=DELIVERY), talmud.close("yen"))
    step(talmud.opening("next", **IN_AUGUST), talmud.close("next"), july("e1", "yen"), talmud.close("july"))
    books.meter(talmud.correction())
    step(talmud.resettle("true-up"))
    smaller = {"program": {"kind": "reserve", "committed_kwh": 500, "penalty_per_kwh": 1}}
    step(talmud.amend("left", withdraw=["bakery"], terms=smaller), talmud.resettle("without"))
    step(talmud.amend("moved", "yen", terms=IN_AUGUST))
    assert ("bakery", "JPY", 100, 1) in listed(api, JULY)
    step(talmud.resettle("moved", "yen"))
    assert ("bakery", "JPY", 100, 1) in listed(api, AUGUST)
    step(talmud.cancel("next"), talmud.opening("unpaid"), talmud.cancel("unpaid"))

    # Two revisions come back from Kafka before their event does.
    opening, corrected = talmud.opening("restored", currency="EUR"), [*talmud.readings(), talmud.correction()]
    topic += adopt(books, scenes.settle(opening, talmud.readings())[1])
    second = scenes.settle(opening, corrected, Request("resettle", "r"), Standing(1, talmud.PAID_MINOR))
    topic += adopt(books, second[1])
    step(opening)
    step(talmud.cancel("restored"))
    assert api.json("/totals", **JULY)["incomplete_event_ids"] == []
    assert {"delivery", "capacity"} < {one["program"] for one in api.json("/events")["items"]}


def test_pages_miss_nobody_where_rosters_differ(office, monkeypatch):
    (books, api), topic, chance = office, [], random.Random(1)
    for number in range(8):
        names = chance.sample([f"p{one}" for one in range(40)], chance.choice([1, 3, 20]))
        terms = {"program": DELIVERY, "currency": chance.choice(["USD", "EUR", "CHF"])}
        opening = talmud.opening(f"e{number}", participants=list(map(talmud.participant, names)), **terms)
        topic += adopt(
            books, scenes.settle(opening, [talmud.reading(one, chance.randrange(400)) for one in names])[1]
        )
    for budget in (1, 9, 20, 10**6):
        monkeypatch.setattr(stored_totals, "_PAYOUTS_PER_PAGE", budget)
        pages = [page["items"] for page in api.pages("/totals", **JULY, limit=7)]
        assert [tuple(item.values()) for page in pages for item in page] == booked(topic, JULY)
        assert max(map(len, pages)) <= 7


@pytest.mark.parametrize("upgraded", DUMPS[:1], indirect=True)
def test_the_releases_payouts_count_where_their_event_was_opened(upgraded):  # noqa: F811
    publish(upgraded)
    old = upgraded.payouts() + upgraded.payouts("homes")
    assert upgraded.send(talmud.amend("moved", terms=IN_AUGUST)) == []
    with served(upgraded) as api:
        assert listed(api, JULY) == booked([one | {"event_start": talmud.START} for one in old], JULY) != []
        assert listed(api, AUGUST) == []


@pytest.fixture
def paid(tmp_path):
    books = Books(f"sqlite:///{tmp_path / 'fairshed.db'}")
    with closing(books.database), served(books) as api:
        adopt(books, scenes.settle(talmud.opening(), talmud.readings())[1])
        yield books, api


def test_a_spreadsheet_takes_no_id_for_a_formula_and_a_charge_stays_a_number(paid):
    (books, api), names = paid, FORMULAS + PLAIN
    opening = talmud.opening("ids", participants=list(map(talmud.participant, names)), **IN_AUGUST)
    readings = [talmud.reading(name, 400, start=IN_AUGUST["start"]) for name in names]
    adopt(books, scenes.settle(opening, readings)[1])
    assert [name for name, *_ in listed(api, AUGUST)] == sorted(names)
    guarded = ["'=1+1", "'+1", "'-5", "'@SUM(A1)", "' =1", '\'"=1"', "a;'=1", "'＝1", "''=1"]
    assert {name for name, *_ in as_csv(api, AUGUST)} == {*guarded, *PLAIN}
    answer = api.get("/totals", **AUGUST, format="csv")
    assert "\r\n'=1+1,USD,-5000,1\r\n" in answer.text
    assert answer.headers["Content-Type"] == "text/csv; charset=utf-8"
    assert answer.headers.get_filename() == "totals-2026-08-01-2026-09-01.csv"


def test_totals_name_the_events_that_a_restore_left_incomplete(paid):
    books, api = paid
    adopt(books, scenes.settle(talmud.opening("cut"), talmud.readings())[1], keep=slice(1, None))
    adopt(books, scenes.settle(talmud.opening("undated"), talmud.readings())[1], keep=slice(0))
    assert api.json("/totals", **JULY)["incomplete_event_ids"] == ["cut", "undated"]
    assert api.json("/totals", **AUGUST)["incomplete_event_ids"] == ["undated"]
    assert [count for *_, count in listed(api, JULY)] == [1, 2, 2]
    assert api.get("/totals", **JULY, format="csv").headers["Fairshed-Incomplete-Events"] == "2"
    assert "may lack payouts" in api.get("/", view="totals", **JULY).text
    books.write(reconciliation.begin)
    assert api.error("/totals", **JULY) == api.error("/totals", **JULY, format="csv") == (503, "busy")


def test_pages_never_mix_two_states_and_a_range_has_a_limit(paid, monkeypatch):
    books, api = paid
    cursor = api.json("/totals", **JULY, limit=1)["next_cursor"]
    assert api.error("/totals", **AUGUST, cursor=cursor) == (400, "bad_cursor")
    assert api.error("/totals", **JULY, cursor=cursor, format="csv") == (400, "bad_parameter")
    adopt(books, scenes.settle(talmud.opening("e2"), talmud.readings())[1])
    assert api.error("/totals", **JULY, cursor=cursor) == (400, "bad_cursor")
    monkeypatch.setattr(totals, "MAX_EVENTS", 1)
    assert "in parts" in api.get("/totals", **JULY).json()["detail"]


@pytest.mark.parametrize("is_restored", [False, True])
def test_a_csv_keeps_to_the_revisions_it_began_with_or_breaks_off(paid, monkeypatch, is_restored):
    (books, api), page = paid, stored_totals.page

    def page_and_then_a_change(*asked):
        if is_restored:
            books.write(lambda connection: connection.execute(delete(tables.outcomes)))
        else:
            adopt(books, scenes.settle(talmud.opening("e2"), talmud.readings())[1])
        return page(*asked)

    monkeypatch.setattr(totals, "CSV_ROWS_PER_READ", 1)
    monkeypatch.setattr(stored_totals, "page", page_and_then_a_change)
    if is_restored:
        with pytest.raises(http.client.IncompleteRead):
            as_csv(api, JULY)
    else:
        assert as_csv(api, JULY) == [(name, "USD", amount, 1) for name, amount in talmud.PAID_MINOR.items()]


def test_an_offsets_plus_need_not_be_encoded(paid):
    at_the_start = "/totals?from=2026-07-16T02:00:00+02:00&to=2026-07-16T02:00:0{}+02:00"
    assert [len(paid[1].send(at_the_start.format(seconds)).json()["items"]) for seconds in (0, 1)] == [0, 3]


def test_a_bound_may_have_any_year_and_a_fraction_of_a_second(paid):
    until = "/totals?from=0001-01-01T00:00:00Z&to={}"
    ends = "2026-07-16T02:00:00.000+02:00", "2026-07-16T00:00:00.001Z", "9999-12-31T23:59:59.999Z"
    assert [len(paid[1].send(until.format(end)).json()["items"]) for end in ends] == [0, 3, 3]
