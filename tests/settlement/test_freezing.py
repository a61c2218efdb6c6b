import subprocess
import sys
import zlib
from datetime import timedelta
from decimal import Decimal
from itertools import count

import pytest

from fairshed.messages import event_from
from fairshed.settlement import (
    Request,
    UnreadablePages,
    freeze,
    issue,
    needed_span,
    running_totals,
    settle,
    window_is_complete,
)
from tests.settlement.building import (
    Settled,
    Store,
    at,
    event_of,
    history,
    member,
    opening,
    other_event,
    reading,
    with_shortfalls,
)

ADJUSTED = opening(baseline={"adjustment": "ratio"})
DAYS = history({days: [f"{days}.{hour}" for hour in range(24)] for days in range(30)})


def digest(fields, readings, **more):
    return Settled(fields, readings, **more).settlement.input_digest


def singles(readings):
    return [
        each | {"start": (at(each["start"]) + timedelta(hours=hour)).isoformat(), "kwh": f"{kwh}00"}
        for each in readings
        for hour, kwh in enumerate(each["kwh"])
    ]


@pytest.mark.parametrize("fields", [ADJUSTED, ADJUSTED | {"start": "2026-07-15T02:30:00-04:00"}])
def test_the_digest_is_of_what_counts_and_not_of_how_it_came(fields):
    superseded = history({1: 77})
    irrelevant = [*history({0: 5}, "stranger"), *history({3: 9, 40: 9}), reading("2026-07-15T20:00", 9)]
    expected = digest(fields, DAYS)
    assert digest(fields, DAYS[::-1] + DAYS) == expected
    assert digest(fields, singles(DAYS)[::-1]) == expected
    assert digest(fields, irrelevant + superseded + DAYS) == expected
    assert digest(fields, DAYS, participant_count=1) == expected
    assert (
        digest(fields, DAYS, other_events=[other_event("2026-06-05T17:00", "2026-06-05T18:00", "a")])
        == expected
    )


def test_the_digest_changes_with_any_reading_or_term_that_counts():
    corrections = [
        reading(f"2026-07-{clock}", 9) for clock in ("15T17:00", "15T13:00", "14T18:00", "01T15:00")
    ]
    changes = [{}, {"currency": "EUR"}, {"participants": [member("a", 2)]}]
    digests = [digest(ADJUSTED, [*DAYS, each]) for each in corrections]
    digests += [digest(ADJUSTED | change, DAYS) for change in changes]
    assert len(set(digests)) == len(digests)


def test_older_days_are_fetched_only_for_those_who_lack_some():
    store = Store(DAYS + history(dict.fromkeys([0, *range(2, 30)], 1), "b"))
    list(freeze(event_of(opening([member("a"), member("b")])), store))
    assert [(sorted(meters), len(spans)) for meters, spans in store.calls] == [(["a", "b"], 11), (["b"], 1)]


def test_a_day_that_everyone_spent_in_another_event_is_not_fetched():
    store = Store(DAYS)
    list(freeze(event_of(opening(), [other_event("2026-07-14T10:00", "2026-07-14T11:00", "a")]), store))
    assert [len(spans) for _, spans in store.calls] == [11]


@pytest.mark.parametrize(
    "baseline", [{"adjustment": "ratio"}, {"method": "meter-before"}, {"method": "provided"}]
)
def test_nothing_outside_the_needed_span_is_fetched(baseline):
    fields, store = opening(start="2026-07-16T00:00", end="2026-07-16T01:00", baseline=baseline), Store([])
    list(freeze(event_of(fields), store))
    start, end = needed_span(event_from(fields))
    edges = [edge for _, spans in store.calls for span in spans for edge in span]
    assert start <= min(edges) < start + 86400
    assert max(edges) == end
    assert len(store.calls) <= 3


def test_a_window_is_complete_once_every_meter_that_counts_covers_it():
    event = event_of(opening([member("a", meter_ids=["a", "b"])]))
    assert window_is_complete(event, Store(DAYS + history({0: 1}, "b")))
    assert not window_is_complete(event, Store([*DAYS, reading("2026-07-15T17:00", 1, 119, "b")]))
    program = {"kind": "load_following", "target_kwh": [1]}
    assert window_is_complete(event_of(opening([member("a", profile_kwh=[1])], program=program)), Store([]))


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr("fairshed.settlement.metering.roster.PAGE_METERS", 500)


def test_the_check_for_completeness_stops_at_the_first_gap(small_pages):
    store = Store([])
    assert not window_is_complete(event_of(opening([member(f"p{n}") for n in range(1200)])), store)
    assert len(store.calls) == 1


def test_missing_doubled_damaged_or_newer_pages_are_refused(small_pages):
    fields, readings = with_shortfalls([0] * 1100, estimator={"samples": 100})
    first, *rest = freeze(event_of(fields), Store(readings))
    assert len(settle([first, *rest], clock=count().__next__).revenue_minor) == 1100
    newer = zlib.compress(zlib.decompress(first).replace(b'"format": 2', b'"format": 3'))
    one, two, three = rest
    for pages in ([], rest, [first, one, two], [first, one, one, three], [first, one[:-9]], [newer, *rest]):
        with pytest.raises(UnreadablePages):
            settle(pages)


def test_a_clock_times_the_estimator():
    pages = list(freeze(event_of(ADJUSTED), Store(DAYS)))
    assert settle(pages, clock=count(10, 3).__next__).estimator_seconds == 3
    assert settle(pages).estimator_seconds is None


# As release 0.1 stored them. Never change these: they stand for what is in users' databases.
FORMAT_1 = [
    '{"format": 1, "day_rule": [1, 2, 1], "roster_size": 1, "participant_count": null}\n'
    '{"baseline":{"adjustment":"ratio","cap":"0.2","exclude_dates":[],"holidays":[],"keep":1,"method":"x-of-y",'
    '"of":2},"currency":"USD","end":"2026-07-15T19:00:00-04:00","estimator":{"beta":"0.075","gamma":"0.2",'
    '"method":"exact","samples":5000,"target_std_error":null},"event_id":"e","min_coverage":"0","program":'
    '{"committed_kwh":"4","kind":"reserve","penalty_per_kwh":"2","revenue":"10"},"schema_version":1,'
    '"start":"2026-07-15T17:00:00-04:00","timezone":"America/New_York","type":"open"}\n',
    '["a",["m"],5000,null,0,[[[0,3600,-1800,5400,"3",true]]],["1.1,1.1,1.1"],["2026-07-14","2026-07-09"],'
    '["1,1","4,6"],["9,9,9","1,1,1"],["2026-07-13"],["2026-07-10"]]\n',
]


def test_pages_of_format_1_stay_readable():
    outcome = issue(settle(zlib.compress(page.encode()) for page in FORMAT_1), Request("close"), None)
    (payout,) = (line.payout for line in outcome.lines)
    assert (payout.baseline_kwh, payout.metered_kwh, payout.amount_minor) == (11, Decimal("8.6"), 680)
    assert payout.flags == ("missing_data", "estimated_data")


def test_running_totals_count_the_time_that_has_data():
    fields = opening(
        [member("a", 5, baseline_kwh=8), member("b", 3, baseline_kwh=4)], baseline={"method": "provided"}
    )
    store = Store([reading("2026-07-15T17:00", 1), reading("2026-07-15T17:00", 2, 30, "b")])
    totals = running_totals(event_of(fields), store, int(at("2026-07-15T18:00").timestamp()))
    assert (totals.baseline_kwh, totals.metered_kwh, totals.delivered_kwh, totals.shortfall_kwh) == (
        5,
        3,
        2,
        6,
    )
    assert (totals.elapsed_share, totals.elapsed_coverage, totals.data_coverage) == (0.5, 0.75, 0.375)
    assert totals.committed_kwh == Decimal("0.001")
    deltas = [(each.participant_id, each.shortfall_kwh, each.flags) for each in totals.participants]
    assert deltas == [("a", 2, ()), ("b", 4, ("missing_data",))]


def test_running_totals_exist_before_the_start_without_a_roster_and_for_load_following():
    empty = running_totals(event_of(opening([])), Store([]), 0)
    assert (empty.delivered_kwh, empty.elapsed_share, empty.elapsed_coverage) == (0, 0, None)
    fields = opening(program={"kind": "load_following", "target_kwh": [1]})
    totals = running_totals(event_of(fields), Store(history({0: 2})), 2**32)
    assert (totals.metered_kwh, totals.delivered_kwh, totals.elapsed_coverage) == (4, None, 1)


def test_importing_the_rules_does_not_load_numba():
    script = "import sys, fairshed.settlement; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
