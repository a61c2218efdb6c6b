"""The operator's page, in Chromium."""

import csv
import json
from contextlib import closing
from datetime import datetime
from itertools import product
from urllib.parse import urlencode

import pytest

from fairshed.api.page import cards
from tests import talmud
from tests.api.client import publish, served
from tests.settlement.test_market_baselines import LATEST
from tests.statement.chromium import chromium, text
from tests.store.books import Books
from tests.store.test_periods import DELIVERY, answers, july

TOKEN = "s3cret: Töken"
BEARER = {"Authorization": f"Bearer {TOKEN}".encode()}
AWKWARD = '<script>alert(1)</script> "&amp;" a/b?c#d \u202e"flags":[]'
ESTIMATED = [f"estimated-{number}" for number in range(cards.NAMES_IN_A_LIST + 2)]
AFTER_THE_EVENT_MS = 1000 * int(datetime.fromisoformat(talmud.END).timestamp())
HOLDS = {
    "dead-feed": "low_coverage",
    "short-roster": "roster_mismatch",
    "spike": "implausible_data",
    "to-review": "awaiting_review",
    "few-samples": "too_few_samples",
}


def add_event(books, event_id, readings, close=None, **terms):
    """With meters of its own. `readings` has each participant's fields of a reading, or None."""
    roster = [talmud.participant(name, meter_ids=[event_id + name], max_kw=1000) for name in readings]
    sent = [talmud.reading(event_id + name, **fields) for name, fields in readings.items() if fields]
    books.meter(*sent, timestamp_ms=AFTER_THE_EVENT_MS)
    books.send(talmud.opening(event_id, participants=roster, **terms))
    if close is not None:
        books.send(talmud.close(event_id, grace_seconds=0, **close))
        books.settle()


def fill(books):
    good = {name: {"kwh": kwh} for name, kwh in talmud.METERED_KWH.items()}
    estimated = {name: {"kwh": 150, "quality": "estimated"} for name in ESTIMATED}
    add_event(books, "paid", good, {})
    add_event(books, "flagged", good | estimated | {"mill": {"kwh": 65535}}, {})
    add_event(books, AWKWARD, good | {AWKWARD: {"kwh": 1, "quality": "estimated"}}, {})
    add_event(books, "dead-feed", good | {"mill": None}, {})
    add_event(books, "short-roster", good, {"participant_count": 4})
    add_event(books, "spike", good | {AWKWARD: {"kwh": 65535}}, {}, checks={"implausible_data": "hold"})
    add_event(books, "to-review", good, {}, review=True)
    add_event(books, "few-samples", good, {}, estimator={"method": "equal", "samples": 1})
    add_event(books, "under-way", good, review=True)
    add_event(books, "called-off", good, {})
    books.send(talmud.cancel("called-off"))
    books.settle()
    books.send({"type": "close"}, talmud.opening("paid"), talmud.close(**{AWKWARD: 1}))
    publish(books)
    books.meter(talmud.reading("paidmill", 25.5, interval_minutes=15, version=1))


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    opened = Books(f"sqlite:///{tmp_path_factory.mktemp('page') / 'fairshed.db'}")
    with closing(opened.database):
        fill(opened)
        yield opened


@pytest.fixture(scope="module")
def api(books):
    with served(books, http_token=TOKEN) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, api):
    """Answers the password prompt. The test fails on a dialog, a complaint or a request elsewhere."""
    troubles, origin = [], f"http://127.0.0.1:{api.port}/"
    page = browser.new_page(http_credentials={"username": "anyone", "password": TOKEN})
    page.set_default_timeout(120_000)
    page.on("pageerror", troubles.append)
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda message: troubles.append(message.text))
    page.on("request", lambda asked: asked.url.startswith(origin) or troubles.append(asked.url))

    def open_page(width=1280, port=api.port, **query):
        nonlocal origin
        origin = f"http://127.0.0.1:{port}/"
        page.set_viewport_size({"width": width, "height": 900})
        assert page.goto(f"{origin}?{urlencode(query)}").status == 200
        return page

    yield open_page
    page.close()
    assert troubles == []


def contents(page, selector):
    return page.locator(selector).all_text_contents()


def follow(page, link):
    with page.expect_navigation():
        link.click()


def through_all_pages(page, selector):
    found = contents(page, selector)
    while page.locator("[rel=next]").count():
        follow(page, page.locator("[rel=next]"))
        found += contents(page, selector)
    return found


def test_the_front_page_counts_the_states_and_says_what_is_held_and_why(visit):
    page = visit()
    assert text(page, "nav") == "All 10 Open 1 Closing 0 Settled 3 Held 5 Cancelled 1"
    assert dict(zip(contents(page, ".hold h2 bdi"), contents(page, ".reason"), strict=True)) == HOLDS
    assert "the roster's size is 3, not the announced 4" in contents(page, ".detail")
    assert "−400.00 USD revision 1" in text(page, "#events tr:has(bdi:text-is('paid'))")


def test_a_state_lists_its_own_events_page_by_page(visit):
    page = visit()
    follow(page, page.get_by_role("link", name="Settled 3"))
    assert contents(page, "#events th bdi") == [AWKWARD, "flagged", "paid"]
    assert through_all_pages(visit(state="held", limit=2), ".hold h2 bdi") == sorted(HOLDS)
    assert "There are no closing events." in text(visit(state="closing"), "main")


def test_flagged_participants_are_named_with_what_was_found(visit):
    row = visit().locator("#events tr:has(bdi:text-is('flagged'))")
    assert contents(row, ".flagged bdi") == ESTIMATED[: cards.NAMES_IN_A_LIST]
    assert {"estimated_data × 7", "implausible_data × 1"} <= set(contents(row, ".flag"))
    follow(row.page, row.get_by_role("link", name="See all"))
    assert "65,535" in text(row.page, "#payouts tr:has-text('mill')")
    assert through_all_pages(visit(event="flagged", limit=3), "#payouts th bdi") == [*ESTIMATED, "mill"]


def test_the_list_stays_bounded(visit, monkeypatch):
    monkeypatch.setattr(cards, "HOLDS_ON_TOP", 2)
    monkeypatch.setattr(cards, "MAX_PAYOUTS_SEARCHED_IN_A_LIST", 5)
    page = visit()
    assert len(contents(page, ".hold")) == 2
    assert page.get_by_role("link", name="All 5 held events").count() == 1
    assert contents(page, ".flagged bdi") == [AWKWARD]
    assert text(page, "#events tr:has(bdi:text-is('flagged')) .flagged") == "See all"


def test_users_text_stays_text_and_its_links_lead_on_with_the_token(visit):
    page = visit()
    assert page.locator("script").count() == 0
    detail = text(page, ".hold:has(bdi:text-is('spike')) .detail")
    assert AWKWARD.replace("\u202e", "\\u202e") in detail
    assert "\u202e" not in detail
    follow(page, page.locator("#events th a").first)
    assert contents(page, "h1 bdi") == contents(page, "#payouts th bdi") == [AWKWARD]
    follow(page, page.get_by_role("link", name="Preview"))
    assert contents(page, "#payouts th bdi") == [AWKWARD, *talmud.METERED_KWH]
    for link in ("#payouts th a:has(bdi)", ".links a:text('Statement')"):
        follow(page, visit(event=AWKWARD).locator(link))
        page.wait_for_selector("body[data-loaded]")
        assert contents(page, "h1 bdi") == [AWKWARD]


def test_a_preview_shows_the_amounts_or_why_there_are_none(visit):
    page = visit(event="to-review", preview="true")
    assert contents(page, "[data-label=Amount]") == [f"−{n}\xa0USD" for n in ("66.66", "116.67", "216.67")]
    assert "low_coverage" in text(visit(event="dead-feed", preview="true"), "main")
    assert "would issue nothing" in text(visit(event="called-off", preview="true"), "main")


def test_totals_begin_with_the_latest_month_and_download_as_csv(visit):
    page = visit()
    follow(page, page.get_by_role("link", name="Totals"))
    assert page.get_by_label("From").input_value() == "2026-07-01T00:00:00-07:00"
    assert page.get_by_label("To").input_value() == "2026-08-01T00:00:00-07:00"
    with page.expect_download() as download:
        page.get_by_role("link", name="Download all as CSV").click()
    rows = list(csv.DictReader(download.value.path().read_text(encoding="utf-8").splitlines()))
    names = sorted([AWKWARD, *ESTIMATED, *talmud.METERED_KWH])
    assert contents(page, "#totals th bdi") == [row["participant_id"] for row in rows] == names
    shown = [f"{int(row['amount_minor']) / 100:,.2f}\xa0USD".replace("-", "−") for row in rows]
    assert through_all_pages(visit(view="totals", limit=4), "[data-label=Amount]") == shown
    page.get_by_label("From").fill("2026-07-17T00:00+02:00")
    follow(page, page.get_by_role("button", name="Show"))
    assert "No event that starts in this range" in text(page, "main")


def test_a_flagged_participant_leads_to_its_readings_and_any_meter_can_be_looked_up(visit, api):
    page = visit(event=AWKWARD)
    follow(page, page.locator(".meter"))
    assert contents(page, "h1 bdi") == [2 * AWKWARD] == [page.get_by_label("Meter").input_value()]
    assert text(page, "#readings tbody") == "2026-07-15 17:00 60 min 1 kWh 0 2026-07-15 18:00 estimated"
    as_json = page.get_by_role("link", name="As JSON").evaluate("link => link.href")
    answer = api.send(as_json, headers=BEARER)
    assert [item["kwh"] for item in answer.json()["items"]] == [1]
    follow(page, page.get_by_role("link", name="Readings"))
    page.get_by_label("Meter").fill("nobody")
    follow(page, page.get_by_role("button", name="Show"))
    assert "no readings in this range" in text(page, "main")
    assert through_all_pages(
        visit(view="readings", meter="paidmill", limit=1), "#readings td:nth-child(3)"
    ) == [
        "25.5 kWh",
        "400 kWh",
    ]
    assert "Counts from 2026-07-15 17:15 to 2026-07-15 18:00" in text(page, "#readings")


def test_dead_letters_are_listed_latest_first_with_their_reasons(visit):
    page = visit()
    follow(page, page.get_by_role("link", name="Dead letters"))
    assert "<script>alert(1)</script>" in contents(page, "#dead-letters .detail")[0]
    reasons = through_all_pages(visit(view="dead-letters", limit=2), "#dead-letters .reason")
    assert reasons == ["invalid_event", "conflicting_open", "invalid_event"]


def test_an_event_says_whether_it_is_stale(visit):
    assert "up to date" in text(visit(event="flagged"), "#stale")
    assert visit(event="called-off").locator("#stale").count() == 0
    page = visit(event="paid")
    assert "Revision 1 is stale." in text(page, "#stale")
    follow(page, page.get_by_role("link", name="See what a resettle would pay"))
    assert "as revision 2" in text(page, "main")


@pytest.mark.parametrize(
    "query",
    [
        {},
        {"event": "flagged"},
        {"event": AWKWARD, "preview": "true"},
        {"view": "totals"},
        {"view": "dead-letters"},
        {"view": "readings", "meter": 2 * AWKWARD},
    ],
)
def test_the_page_fits_a_phone(visit, query):
    assert visit(width=360, **query).evaluate("document.documentElement.scrollWidth") == 360


def test_the_messages_that_the_page_shows_release_the_holds(visit, database_url):
    books = Books(database_url)
    with closing(books.database), served(books) as api:
        fill(books)
        assert contents(visit(port=api.port, event="flagged"), "#payouts th bdi") == [*ESTIMATED, "mill"]
        page = visit(port=api.port)
        shown = [list(map(json.loads, contents(card, "pre"))) for card in page.locator(".hold").all()]
        assert books.send(*[messages[-1] for messages in shown]) == []
        assert {one.event_id: one.status for one in books.settle()} == dict.fromkeys(HOLDS, "settled")
        assert contents(visit(port=api.port), ".hold") == []


def test_the_first_message_pays_once_the_cause_is_gone_and_a_preview_can_be_approved(visit, tmp_path):
    books = Books(f"sqlite:///{tmp_path / 'fairshed.db'}")
    good = {name: {"kwh": kwh} for name, kwh in talmud.METERED_KWH.items()}
    with closing(books.database), served(books) as api:

        def send_first_message(**query):
            books.send(json.loads(contents(visit(port=api.port, event="e1", **query), "pre")[0]))
            return [one.reason or one.status for one in books.settle()]

        add_event(books, "e1", good | {"mill": None}, {}, review=True)
        assert send_first_message() == ["low_coverage"]
        books.meter(talmud.reading("e1mill", 400))
        assert send_first_message() == ["awaiting_review"]
        books.meter(talmud.reading("e1mill", 300, version=1))
        assert "inputs have changed" in text(visit(port=api.port, event="e1", preview="true"), "main")
        assert send_first_message(preview="true") == ["settled"]
        assert talmud.amounts(books.payouts()) == talmud.PAID_AFTER_CORRECTION_MINOR


def test_every_program_shows_open_held_and_paid(visit, tmp_path):
    books = Books(f"sqlite:///{tmp_path / 'fairshed.db'}")
    unpledged = [{"participant_id": name, "baseline_kwh": 300} for name in talmud.METERED_KWH]
    paid = {"program": DELIVERY, "participants": unpledged, "min_coverage": 0}
    controlled = {"baseline": LATEST | {"adjustment": "control", "control_meter_ids": ["control"]}}
    profiles = [{"participant_id": "profile", "profile_kwh": [1, 1]}]
    following = {"kind": "load_following", "target_kwh": [1, 1], "revenue": 1}
    opens = [
        talmud.opening(**paid, sharing={"min_payout": 1, "fee_ratio": "0.1"}),
        talmud.opening("controlled", **controlled, participants=[{"participant_id": "a", "pledged_kwh": 1}]),
        talmud.opening("following", program=following, participants=profiles),
        july("e1") | {"min_coverage": 0},
        july("e1", event_id="gaps"),
        july("unknown", event_id="early"),
    ]
    with closing(books.database), served(books) as api:
        books.meter(talmud.reading("bakery", 200), talmud.reading("mill", 400))
        for messages in (opens, [talmud.close(one["event_id"], grace_seconds=0) for one in opens]):
            assert books.send(*messages) == []
            answers(books)
            for one, preview in product(opens, ["true", "false"]):
                assert api.get("/", event=one["event_id"], preview=preview).status == 200
        front = text(visit(port=api.port), "main")
        for step in (
            "Send the control meters'",
            "Settle or cancel the events",
            "resettle the period's events",
        ):
            assert step in front
        page = visit(port=api.port, event="e1", preview="true")
        bakery, mill = (text(page, f"#payouts tr:has-text('{name}')") for name in ("bakery", "mill"))
        assert bakery.startswith("bakery 45.10 USD with a fee of −4.90 USD 0.00 USD 100 kWh")
        assert mill.startswith("mill 1.00 USD with a top-up of 1.00 USD 0.00 USD −100 kWh 0 kWh credited")


def test_the_page_may_run_no_script_and_stand_in_no_frame(api):
    policy = api.send("/", headers=BEARER).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none';")
    assert "script-src" not in policy
    assert "frame-ancestors 'none'" in policy
