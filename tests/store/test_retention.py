"""The least retention that the settings allow is enough for an event that has just happened."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from fairshed.messages import Open
from fairshed.settlement import needed_span
from fairshed.store import retention
from tests import talmud

LEAST_DAYS = 46
DAY = 86_400
BASELINE = {"method": "10-in-10", "adjustment": "ratio"}


def opening(start, hours, zone):
    times = {"start": start.isoformat(), "end": (start + timedelta(hours=hours)).isoformat()}
    homes = [{"participant_id": "home", "pledged_kwh": 1}]
    program = {"kind": "reserve", "committed_kwh": 1, "penalty_per_kwh": 1}
    return talmud.opening(**times, program=program, timezone=zone, baseline=BASELINE, participants=homes)


@pytest.mark.parametrize("zone", ["UTC", "America/Los_Angeles", "Pacific/Kiritimati", "Antarctica/Troll"])
@pytest.mark.parametrize("month", [4, 7, 11])  # after the clocks went forward, stood, and went back
def test_it_keeps_all_that_an_event_of_the_last_two_days_needs(zone, month):
    for hour, minute in [*((hour, 0) for hour in range(24)), (23, 59)]:
        start = datetime(2026, month, 10, hour, minute, tzinfo=ZoneInfo(zone))
        needed_from, _ = needed_span(Open.model_validate(opening(start, 1, zone)))
        assert retention.oldest_wanted(start.timestamp() + 2 * DAY, LEAST_DAYS) <= needed_from


def test_a_longer_retention_is_taken_as_it_stands():
    assert retention.oldest_wanted(100 * DAY, 50) == 50 * DAY


def test_an_event_that_is_sent_hours_after_its_end_is_paid(books):
    start = datetime(2025, 11, 10, 22, tzinfo=ZoneInfo("America/Los_Angeles"))
    history = [2] * 24 * 45
    books.meter(
        talmud.reading(
            "home", [*history, 1], start=(start.astimezone(UTC) - timedelta(hours=len(history))).isoformat()
        )
    )
    books.write(retention.move_on, retention.oldest_wanted(start.timestamp() + 9 * 3600, LEAST_DAYS))
    assert books.send(opening(start, 1, "America/Los_Angeles"), talmud.close()) == []
    assert [(answer.status, answer.reason) for answer in books.settle()] == [("settled", None)]


def test_a_longer_lookback_keeps_its_readings_for_as_long_as_any_event_can_be_resettled(books):
    start = datetime(2025, 11, 10, 22, tzinfo=UTC)
    fields = opening(start, 1, "UTC") | {"baseline": {"lookback_days": 90}, "min_coverage": 0}
    needed_from, _ = needed_span(Open.model_validate(fields))
    assert needed_from == datetime(2025, 8, 11, tzinfo=UTC).timestamp()

    def cutoff(days_later):
        return books.write(
            retention.move_on, retention.oldest_wanted(start.timestamp() + days_later * DAY, 60)
        )

    books.send(fields, talmud.close(grace_seconds=0))
    assert cutoff(20) == needed_from
    assert [answer.status for answer in books.settle()] == ["settled"]
    assert (cutoff(12), cutoff(13)) == (needed_from, start.timestamp() - 47 * DAY)
