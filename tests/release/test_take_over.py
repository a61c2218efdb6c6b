"""A database that the released worker filled is taken over whole, and served as before."""

import json
from collections import Counter
from decimal import Decimal

import pytest

from tests.release import comparison
from tests.release.corrections import without_check_flags
from tests.release.http_answers import changes
from tests.release.take_over import TakeOver
from tests.release.traffic import Traffic
from tests.statement import reading

pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module")
def traffic():
    return Traffic()


@pytest.fixture(scope="module")
def from_files(release, traffic, tmp_path_factory):
    """The release's answers to each random event's close."""
    return comparison.answers(release, comparison.write(traffic.cases, tmp_path_factory.mktemp("files")))


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def story(request, release, traffic, broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("take-over")
    url = f"sqlite:///{folder / 'fairshed.db'}"
    if request.param == "postgresql":
        postgres = request.getfixturevalue("postgres")
        url = postgres.new_database()
        request.addfinalizer(lambda: postgres.drop_database(url))
    return TakeOver(release, traffic, broker, url, folder)


def settlements(output, event_id):
    return [each for each in output["settlements"] if each["event_id"] == event_id]


def payouts(output, event_id, revision):
    found = [
        each | {"flags": without_check_flags(each["flags"])}
        for each in output["payouts"]
        if (each["event_id"], each["revision"]) == (event_id, revision)
    ]
    return sorted(found, key=lambda payout: payout["participant_id"])


def without(message, *names):
    return {name: value for name, value in message.items() if name not in names}


def listed_events(answers):
    return next(
        one.body["items"] for (_, target, _), one in answers.by_request.items() if target == "/events"
    )


def test_the_release_left_events_in_every_state_and_an_unsent_outbox(story, traffic):
    events = listed_events(story.released_http)
    assert {each["state"] for each in events} == {"open", "closing", "settled", "held", "cancelled"}
    assert {each["published"] for each in events} == {True, False, None}
    published = {
        each["event_id"] for messages in story.unsent.values() for each in messages if "event_id" in each
    }
    assert published == {*traffic.published, "revised", "reversed"}
    kinds = set().union(*(traffic.case_of[each].kinds[each] for each in traffic.published))
    assert kinds >= {
        "runs",
        "single readings",
        "40 digits",
        "equal version",
        "correction",
        "contained repeat",
    }


def test_the_outbox_goes_out_once(story, traffic):
    answers = Counter(each["event_id"] for each in story.taken_over["settlements"])
    assert answers == dict.fromkeys(traffic.published + traffic.unsent, 1) | {"revised": 2, "reversed": 2}
    assert set(Counter(each["payout_id"] for each in story.at_end["payouts"]).values()) == {1}


def test_events_that_were_published_unsent_or_open_are_all_paid_as_by_the_release(story, traffic, from_files):
    for event_id, case in traffic.case_of.items():
        first = settlements(story.at_end, event_id)[0]
        messages = json.dumps([*payouts(story.at_end, event_id, first["revision"]), first])
        working = json.loads(messages, parse_float=Decimal)
        assert list(map(str, comparison.differences(case, event_id, from_files[event_id], working))) == []


def test_every_revision_verifies(story):
    revisions = [each for each in story.at_end["settlements"] if each["revision"]]
    expected = [
        f"Revision {each['revision']}: all {each['participant_count']} payouts match" for each in revisions
    ]
    assert Counter(story.verified.splitlines()) >= Counter(expected)


@pytest.mark.parametrize("request_id", ["taken-over", "sent-again"])
def test_a_resettle_changes_nothing(story, traffic, request_id):
    for event_id in [*traffic.published, *traffic.unsent, *traffic.open * (request_id == "sent-again")]:
        first, *later = settlements(story.at_end, event_id)
        (again,) = (each for each in later if each["request_id"] == request_id)
        assert (again["status"], again["reason"]) == (first["status"], first["reason"])
        old, new = (payouts(story.at_end, event_id, each["revision"]) for each in (first, again))
        expected = [without(each, "payout_id", "revision") | {"adjustment_minor": 0} for each in old]
        assert list(changes(expected, new, event_id)) == []


def test_messages_that_are_sent_again_are_repeats(story, traffic):
    for event_id in [*traffic.published, *traffic.unsent]:
        _, before, after = settlements(story.at_end, event_id)
        assert before["input_digest"] == after["input_digest"]
    assert [each["reason"] for each in story.at_end["dead-letters"]] == ["invalid_json"]


@pytest.mark.parametrize(
    ("event_id", "adjustments_minor"),
    [("revised", [9700, 100, 0, 0]), ("reversed", [9700, -9700]), ("in-grace", [9900]), ("early", [9700])],
)
def test_an_event_goes_on_from_where_the_release_left_it(story, event_id, adjustments_minor):
    assert len(settlements(story.at_end, event_id)) == len(adjustments_minor)
    paid = [each["adjustment_minor"] for each in story.at_end["payouts"] if each["event_id"] == event_id]
    assert paid == adjustments_minor


def test_routes_answer_with_the_same_statuses_headers_and_fields(story):
    found = []
    for request, released in story.released_http.by_request.items():
        working = story.working_http.by_request[request]
        if released.headers["Content-Type"].startswith("text/html") and released.body:
            released = released._replace(body=working.body)
        found += changes(released._asdict(), working._asdict(), " ".join(request))
    assert found == []


def test_statements_show_what_the_release_paid(story):
    for event_id, page in story.statements.items():
        assert page.status == 200
        assert event_id in reading.words(page.text)
        if paid := payouts(story.taken_over, event_id, 1):
            shown = {
                name: int(figures["amount"]) for name, figures in reading.participants(page.text).items()
            }
            assert shown == {each["participant_id"]: each["amount_minor"] for each in paid}


def test_every_metric_is_still_there(story):
    assert ("fairshed_readings", "counter") in story.released_http.metrics
    assert story.released_http.metrics - story.working_http.metrics == set()
