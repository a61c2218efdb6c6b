"""A preview is what the next resettle issues, and changes nothing."""

from contextlib import closing
from uuid import uuid4

import pytest

from fairshed.api import blocks, reports
from fairshed.store import tables
from tests import talmud
from tests.api.client import served
from tests.store.books import Books

PREVIEW = "/events/{id}/preview"


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    opened = Books(f"sqlite:///{tmp_path_factory.mktemp('preview') / 'fairshed.db'}")
    with closing(opened.database):
        yield opened


@pytest.fixture(scope="module")
def api(books):
    with served(books) as client:
        yield client


@pytest.fixture(autouse=True)
def nothing_stays_fresh(monkeypatch):
    monkeypatch.setattr(reports, "MIN_FRESH_SECONDS", 0)
    monkeypatch.setattr(reports, "FRESH_FACTOR", 0)


class Event:
    """The Talmud's event, with meters of its own."""

    def __init__(self, books, readings=None, **terms):
        self.id, self._books = uuid4().hex, books
        roster = [talmud.participant(name, meter_ids=[self.id + name]) for name in talmud.METERED_KWH]
        self.send(talmud.opening(participants=roster, **terms))
        self.meter(*readings or talmud.readings())

    def meter(self, *readings):
        self._books.meter(*[one | {"meter_id": self.id + one["meter_id"]} for one in readings])

    def send(self, *messages):
        assert self._books.send(*[one | {"event_id": self.id} for one in messages]) == []
        return self._books.settle()


def test_an_open_event_has_a_preview_and_stays_open(api, books):
    event = Event(books)
    preview = api.json(PREVIEW, event.id)
    assert talmud.amounts(preview["items"]) == talmud.PAID_MINOR
    assert (preview["state"], preview["settlement"]["total_minor"]) == ("open", -40000)
    assert (books.state(event.id), books.payouts(event.id)) == ("open", [])


def test_a_preview_is_what_the_resettle_then_issues(api, books):
    event = Event(books)
    event.send(talmud.close())
    event.meter(talmud.correction())
    event.send(
        {
            "type": "amend",
            "request_id": "moved-out",
            "withdraw": ["bakery"],
            "terms": {"program": {"kind": "reserve", "committed_kwh": 500, "penalty_per_kwh": 1}},
        }
    )
    preview = api.json(PREVIEW, event.id)
    (issued,) = event.send(talmud.resettle("r"))
    assert preview["settlement"] == issued.model_dump(mode="json") | {"request_id": None}
    assert preview["items"] == books.payouts(event.id)[3:]
    assert talmud.amounts(preview["items"], 2) == {"bakery": 0, "cold-store": -15000, "mill": -15000}


def test_under_review_the_preview_has_the_amounts_and_the_digest_that_pays_them(api, books):
    event = Event(books, review=True)
    (held,) = event.send(talmud.close())
    assert api.json(PREVIEW, event.id)["settlement"]["input_digest"] == held.input_digest
    event.meter(talmud.correction())
    preview = api.json(PREVIEW, event.id)
    assert talmud.amounts(preview["items"]) == talmud.PAID_AFTER_CORRECTION_MINOR
    event.send(talmud.resettle("r", approve_digest=preview["settlement"]["input_digest"]))
    assert books.payouts(event.id) == preview["items"]


def test_a_hold_is_previewed_without_payouts(api, books):
    preview = api.json(PREVIEW, Event(books, talmud.readings()[:1]).id)
    assert (preview["settlement"]["reason"], preview["items"]) == ("low_coverage", [])


def test_a_hold_of_the_service_is_previewed_too(api, books):
    event = Event(books)
    event.send(talmud.close())
    outcome_id = next(row.outcome_id for row in books.rows("outcomes") if row.event_id == event.id)
    lost = tables.payouts.delete().filter_by(outcome_id=outcome_id, participant_id="mill")
    books.write(lambda connection: connection.execute(lost))
    preview = api.json(PREVIEW, event.id)
    assert (preview["settlement"]["reason"], preview["items"]) == ("output_lost", [])


def test_a_cancelled_or_unknown_event_has_nothing_to_preview(api, books):
    event = Event(books)
    event.send(talmud.close())
    event.send(talmud.cancel())
    preview = api.json(PREVIEW, event.id)
    assert (preview["state"], preview["settlement"], preview["items"]) == ("cancelled", None, [])
    assert api.error(PREVIEW, "nothing") == (404, "unknown_event")


@pytest.mark.parametrize("limit", [blocks.BLOCK_PARTICIPANTS, 333])
def test_a_long_preview_is_paged_in_id_order(api, books, limit):
    names = [f"p{number:04}" for number in range(2 * blocks.BLOCK_PARTICIPANTS + 1)]
    books.send(talmud.opening("long", participants=list(map(talmud.participant, names)), min_coverage=0))
    pages = list(api.pages(PREVIEW, "long", limit=limit))
    items = [item for page in pages for item in page["items"]]
    assert [item["participant_id"] for item in items] == names
    assert sum(item["amount_minor"] for item in items) == pages[-1]["settlement"]["total_minor"] == -70000


def test_pages_never_mix_two_previews(api, books):
    event, other = Event(books), Event(books)
    cursor = api.json(PREVIEW, event.id, limit=1)["next_cursor"]
    event.meter(talmud.correction())
    rest = api.json(PREVIEW, event.id, cursor=cursor)["items"]
    assert talmud.amounts(rest)["mill"] == talmud.PAID_MINOR["mill"]
    assert talmud.amounts(api.json(PREVIEW, event.id)["items"]) == talmud.PAID_AFTER_CORRECTION_MINOR
    assert api.error(PREVIEW, event.id, cursor=cursor) == (400, "bad_cursor")
    assert api.error(PREVIEW, other.id, cursor=cursor) == (400, "bad_cursor")
