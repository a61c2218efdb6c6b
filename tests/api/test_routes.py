"""What the routes answer, on SQLite and on PostgreSQL."""

import json
from contextlib import closing
from urllib.parse import quote

import pytest

from fairshed.api import blocks
from fairshed.store import reconciliation
from tests import talmud
from tests.api.client import publish, served
from tests.statement import reading, scenes
from tests.store.books import Books

EVENT, PAYOUTS, STATEMENT = "/events/{id}", "/events/{id}/payouts", "/events/{id}/statement"
PARTICIPANT = "/participants/{id}/payouts"
IDS = (*scenes.AWKWARD_IDS, "%", "%2F", "%252F", "%zz", "/", "a/payouts", "..", "a;b", "É", "e", "🏠" * 200)
LARGE_ROSTER = [f"p{number:04}" for number in range(2 * blocks.BLOCK_PARTICIPANTS + 1)]


def on_day(day):
    return {"start": f"2026-07-{day}T17:00:00-07:00", "end": f"2026-07-{day}T18:00:00-07:00"}


def settle_talmud(books, event_id="e1"):
    books.send(talmud.opening(event_id), talmud.close(event_id))
    books.meter(*talmud.readings())
    books.settle()


def correct_talmud(books):
    books.meter(talmud.correction())
    books.send(talmud.resettle("true-up"))
    books.settle()


def adopt_talmud(books):
    """As after a restore: the revision comes from Kafka, and the open from a replay."""
    _, outcome = scenes.settle(talmud.opening("restored"), talmud.readings())
    books.write(reconciliation.adopt_settlement, outcome.settlement.model_dump_json(), books.now)
    messages = [line.payout.model_dump_json() for line in outcome.lines]
    books.write(reconciliation.adopt_payouts, messages, books.read(reconciliation.adopted_revisions))
    books.send(talmud.opening("restored"))


def fill(books):
    settle_talmud(books)
    settle_talmud(books, "reversed")
    books.send(talmud.cancel("reversed"), talmud.opening("dropped"), talmud.cancel("dropped"))
    books.send(talmud.opening("held", **on_day(16)), talmud.close("held", grace_seconds=0))
    awkward = [talmud.participant(name) for name in IDS]
    books.meter(*[talmud.reading(name, 200) for name in IDS])
    books.send(talmud.opening("awkward", participants=awkward), talmud.close("awkward"))
    books.settle()
    publish(books)
    correct_talmud(books)
    adopt_talmud(books)
    books.send(*[talmud.opening(name, participants=[], **on_day(10)) for name in IDS])
    # Halfway through: 1.5 kWh of each baseline has gone by, and the first two participants have sent data.
    large = [talmud.participant(name, pledged_kwh=1, baseline_kwh=3) for name in LARGE_ROSTER]
    books.send(talmud.opening("large", participants=large[::-1], **on_day(20)))
    half = {"start": on_day(20)["start"], "interval_minutes": 30}
    books.meter(talmud.reading("p0000", 1.1, **half), talmud.reading("p0001", 1.75, **half))


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def filled(request, tmp_path_factory):
    if request.param == "sqlite":
        url = f"sqlite:///{tmp_path_factory.mktemp('http') / 'fairshed.db'}"
    else:
        postgres = request.getfixturevalue("postgres")
        url = postgres.new_database()
        request.addfinalizer(lambda: postgres.drop_database(url))
    books = Books(url)
    with closing(books.database):
        fill(books)
        yield books


@pytest.fixture(scope="module")
def api(filled):
    with served(filled) as client:
        yield client


@pytest.mark.parametrize("limit", [1, 7, 1000])
def test_events_come_latest_first_and_each_once(api, limit):
    pages = list(api.pages("/events", limit=limit))
    same_start = ["awkward", "dropped", "e1", "restored", "reversed"]
    listed = [item["event_id"] for page in pages for item in page["items"]]
    assert listed == ["large", "held", *same_start, *sorted(IDS)]
    assert all(0 < len(page["items"]) <= limit for page in pages)


def test_events_can_be_listed_by_state_with_their_latest_revision(api):
    def standing(state):
        items = api.json("/events", state=state)["items"]
        return {one["event_id"]: (one["revision"], one["total_minor"], one["published"]) for one in items}

    assert standing("cancelled") == {"dropped": (None, None, None), "reversed": (2, 0, True)}
    assert standing("held") == {"held": (None, None, None)}
    assert standing("settled")["e1"] == (2, -30000, False)
    assert standing("closing") == {}


def test_a_settled_event_has_its_terms_and_every_settlement(api):
    event = api.json(EVENT)
    assert (event["state"], event["start"], event["roster_size"]) == ("settled", talmud.START, 3)
    assert event["terms"]["program"]["penalty_per_kwh"] == "1.00"
    assert "participants" not in event["terms"]
    answers = [(one["revision"], one["total_minor"], one["published"]) for one in event["settlements"]]
    assert answers == [(1, -40000, True), (2, -30000, False)]
    assert event["running"] is None


def test_payouts_are_the_stored_messages_of_the_latest_or_the_chosen_revision(api, filled):
    latest, first = api.json(PAYOUTS), api.json(PAYOUTS, revision=1)
    assert first["items"] + latest["items"] == filled.payouts()
    assert talmud.amounts(first["items"]) == talmud.PAID_MINOR
    assert talmud.amounts(latest["items"], 2) == talmud.PAID_AFTER_CORRECTION_MINOR
    assert (first["settlement"]["published"], latest["settlement"]["published"]) == (True, False)
    assert first["latest_revision"] == 2


@pytest.mark.parametrize(
    ("event_id", "state"), [("large", "open"), ("held", "held"), ("dropped", "cancelled")]
)
def test_an_event_without_a_revision_has_no_payouts(api, event_id, state):
    page = api.json(PAYOUTS, event_id)
    assert (page["state"], page["settlement"], page["items"]) == (state, None, [])


def test_payouts_come_in_code_point_order_whatever_the_collation(api):
    pages = api.pages(PAYOUTS, "awkward", limit=2)
    assert [item["participant_id"] for page in pages for item in page["items"]] == sorted(IDS)


def test_a_participants_payouts_say_which_are_latest_and_published(api):
    items = [item for page in api.pages(PARTICIPANT, "mill", limit=1) for item in page["items"]]
    names = "event_id", "revision", "amount_minor", "adjustment_minor", "is_latest", "published"
    assert [tuple(item[name] for name in names) for item in items] == [
        ("e1", 1, -21667, -21667, False, True),
        ("e1", 2, -11667, 10000, True, False),
        ("restored", 1, -21667, -21667, True, True),
        ("reversed", 1, -21667, -21667, False, True),
        ("reversed", 2, 0, 21667, True, True),
    ]


def test_a_participant_who_is_not_paid_yet_differs_from_an_unknown_one(api):
    assert api.json(PARTICIPANT, "p0007") == {"items": [], "next_cursor": None}
    assert api.error(PARTICIPANT, "p7") == (404, "unknown_participant")


def test_any_id_reaches_its_event_and_its_participant(api):
    for name in IDS:
        assert api.json(EVENT, name, running="false")["event_id"] == name
        assert api.json(PAYOUTS, name)["event_id"] == name
        assert [item["participant_id"] for item in api.json(PARTICIPANT, name)["items"]] == [name]
        assert list(reading.participants(api.get(STATEMENT, "awkward", participant=name).text)) == [name]


def test_an_open_event_has_running_totals(api):
    totals = api.json(EVENT, "large", limit=3)["running"]
    assert (totals["delivered_kwh"], totals["committed_kwh"], totals["pledged_kwh"]) == (0.15, 700, 1001)
    assert totals["data_coverage"] == pytest.approx(1 / 1001)
    deltas = [
        (one["delivered_kwh"], one["shortfall_kwh"], one["data_coverage"]) for one in totals["participants"]
    ]
    assert deltas == [(0.4, 0.6, 0.5), (-0.25, 1.25, 0.5), (0, 1, 0)]


@pytest.mark.parametrize("limit", [blocks.BLOCK_PARTICIPANTS, 333, 1000])
def test_running_deltas_are_paged_in_id_order(api, limit):
    pages = [page["running"]["participants"] for page in api.pages(EVENT, "large", limit=limit)]
    assert [one["participant_id"] for page in pages for one in page] == LARGE_ROSTER
    assert {len(page) for page in pages[:-1]} == {limit}


def test_running_totals_are_there_until_a_revision_or_a_cancel(api):
    assert api.json(EVENT, "held")["running"]["data_coverage"] == 0
    assert api.json(EVENT, "held")["settlements"][0]["reason"] == "low_coverage"
    assert api.json(EVENT, "/")["running"]["participants"] == []
    assert api.json(EVENT, "dropped")["running"] is None
    assert api.json(EVENT, "large", running="false")["running"] is None


def test_a_statement_shows_the_latest_or_the_chosen_revision(api):
    latest, first = api.get(STATEMENT), api.get(STATEMENT, revision=1)
    assert latest.headers["Content-Type"] == "text/html; charset=utf-8"
    mill = reading.participants(latest.text)["mill"]
    assert (mill["amount"], mill["change"], mill["earlier"]) == ("-11667", "10000", {"1": "-21667"})
    assert "Not published yet" in reading.words(latest.text)
    assert reading.participants(first.text)["mill"]["amount"] == "-21667"
    assert "This is revision 1. Revision 2 has replaced it." in reading.words(first.text)
    assert "Not published yet" not in reading.words(first.text)


@pytest.mark.parametrize(
    ("event_id", "said", "count"),
    [
        ("large", "Delivered so far 0.15 kWh", 1001),
        ("held", "This event is held. The reason: the mean data coverage is 0", 3),
        ("dropped", "This event is cancelled. Nothing is paid or charged.", 0),
        ("reversed", "Revision 2 reverses all that was paid or charged.", 3),
        ("restored", "Restored from the published payouts", 3),
        ("/", "Not settled yet", 0),
    ],
)
def test_an_event_in_any_state_has_a_statement(api, event_id, said, count):
    page = api.get(STATEMENT, event_id).text
    assert said in reading.words(page)
    assert len(reading.participants(page)) == count


@pytest.mark.parametrize("event_id", ["e1", "held", "reversed"])
def test_one_participants_statement_holds_nobody_else(api, event_id):
    page = api.get(STATEMENT, event_id, participant="bakery").text
    assert list(reading.participants(page)) == ["bakery"]
    assert "cold-store" not in page
    assert api.error(STATEMENT, event_id, participant="nobody") == (404, "unknown_participant")


def test_one_participants_statement_shows_its_own_load(api):
    page = reading.words(api.get(STATEMENT, "e1", participant="bakery").text)
    assert "This participant’s power" in page
    assert "From Baseline Metered 17:00 400.000 200.000" in page


def test_dead_letters_are_those_of_the_topic_latest_first_and_outlast_their_publication(office):
    books, api = office
    assert api.json("/dead-letters") == {"items": [], "next_cursor": None}
    books.meter(talmud.reading("m", "much"), talmud.reading("m", 1), talmud.reading("m", 1, unit="Wh"))
    books.send(talmud.opening(), talmud.opening(currency="EUR"), talmud.close(**{"\0\ud800": 1}))
    sent = [json.loads(row.value) for row in sorted(books.rows("outbox"), reverse=True)]
    publish(books)
    items = [item for page in api.pages("/dead-letters", limit=3) for item in page["items"]]
    assert [(item["topic"], item["offset"]) for item in items] == [
        ("dr-events", 2),
        ("dr-events", 1),
        ("meter-readings", 2),
        ("meter-readings", 0),
    ]
    for item, letter in zip(items, sent, strict=True):
        assert item == {name: letter.get(name) for name in item} | {"refused_at": item["refused_at"]}


def test_what_is_not_there_is_named(api):
    for route in (EVENT, PAYOUTS, STATEMENT):
        assert api.get(route, "E1").json() == {"error": "unknown_event", "detail": "no event has the id 'E1'"}
    for route in (PAYOUTS, STATEMENT):
        assert api.error(route, revision=3) == (404, "unknown_revision")
        assert api.error(route, "large", revision=1) == (404, "unknown_revision")
    assert api.send(f"/events/{quote('a/b')}").json()["error"] == "unknown_route"


def test_a_cursor_continues_only_its_own_list(api):
    of_payouts = api.json(PAYOUTS, limit=1)["next_cursor"]
    of_deltas = api.json(EVENT, "large")["running"]["next_cursor"]
    assert api.error(PAYOUTS, "awkward", cursor=of_payouts) == (400, "bad_cursor")
    assert api.error(PAYOUTS, revision=1, cursor=of_payouts) == (400, "bad_cursor")
    assert api.error("/events", cursor=of_payouts) == (400, "bad_cursor")
    assert api.error(EVENT, "held", cursor=of_deltas) == (400, "bad_cursor")


def test_paging_stays_in_its_revision_while_a_new_one_comes(database_url):
    books = Books(database_url)
    with closing(books.database), served(books) as api:
        settle_talmud(books)
        pages = api.pages(PAYOUTS, limit=1)
        first = next(pages)
        correct_talmud(books)
        publish(books)
        rest = list(pages)
    assert talmud.amounts([item for page in (first, *rest) for item in page["items"]]) == talmud.PAID_MINOR
    assert (first["latest_revision"], first["settlement"]["published"]) == (1, False)
    assert (rest[0]["latest_revision"], rest[0]["settlement"]["published"]) == (2, True)
