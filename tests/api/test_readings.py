"""A meter's readings, against a plain minute-by-minute account of which one wins."""

import json
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from fairshed.messages import Reading
from fairshed.store.readings import lookup
from tests import talmud

READINGS = "/meters/{id}/readings"
MIDNIGHT = datetime(2026, 7, 15, tzinfo=UTC)
ALWAYS = {"from": "1990-01-01T00:00:00Z", "to": "2199-01-01T00:00:00Z"}


def at(minute):
    return (MIDNIGHT + timedelta(minutes=minute)).isoformat().replace("+00:00", "Z")


def minute_of(time):
    return (datetime.fromisoformat(time) - MIDNIGHT) // timedelta(minutes=1)


def random_readings(chance, meter_id):
    return [
        {
            "meter_id": meter_id,
            "start": at(5 * chance.randrange(600)),
            "interval_minutes": chance.choice([5, 15, 15, 60, 240]),
            # No value comes twice, so no reading is a repeat.
            "kwh": [
                None if chance.random() < 0.1 else 100 * number + step
                for step in range(chance.randint(1, 12))
            ],
            "version": chance.randrange(3),
            "quality": chance.choice(["actual", "estimated"]),
        }
        for number in range(40)
    ]


def winners_by_minute(readings):
    """The highest version wins, then a value over a gap, then the later record."""
    best = {}
    for order, one in enumerate(readings):
        for step, kwh in enumerate(one["kwh"]):
            start = minute_of(one["start"]) + step * one["interval_minutes"]
            shown = at(start), one["interval_minutes"], kwh, one["version"], one["quality"]
            for minute in range(start, start + one["interval_minutes"]):
                claim = one["version"], kwh is not None, order, shown
                best[minute] = max(best.get(minute, claim), claim)
    return {minute: shown for minute, (_, has_value, _, shown) in best.items() if has_value}


def test_each_minute_shows_the_reading_that_wins_it_however_the_pages_fall(office, monkeypatch):
    (books, api), chance = office, random.Random(7)
    monkeypatch.setattr(lookup, "_FIRST_BLOCKS", 1)
    sent = {meter_id: random_readings(chance, meter_id) for meter_id in ("m", "a/b 50%", "🏠")}
    for first in range(0, 40, 10):
        books.meter(*(one for own in sent.values() for one in own[first : first + 10]), timestamp_ms=first)
    for (meter_id, own), (start, end) in zip(sent.items(), [(-9, 9999), (607, 1913), (0, 9999)], strict=True):
        span = {"from": at(start), "to": at(end)}
        items = api.json(READINGS, meter_id, **span, limit=1000)["items"]
        assert [
            item for page in api.pages(READINGS, meter_id, **span, limit=5) for item in page["items"]
        ] == items
        shown = [
            (minute, tuple(item[name] for name in ("start", "interval_minutes", "kwh", "version", "quality")))
            for item in items
            for minute in range(minute_of(item["counts_from"]), minute_of(item["counts_to"]))
        ]
        assert shown == sorted(one for one in winners_by_minute(own).items() if start <= one[0] < end) != []


def test_items_are_reading_messages_with_every_digit(office):
    books, api = office
    values = ["0.30000000000000004", "-123456789012." + "7" * 40, "1e-30", "100", "0"]
    books.meter(talmud.reading("m", values), timestamp_ms=1_790_000_000_123)
    items = json.loads(api.get(READINGS, "m", **ALWAYS).text, parse_float=Decimal)["items"]
    assert [Reading.model_validate(item).kwh for item in items] == [(Decimal(one),) for one in values]
    assert datetime.fromisoformat(items[0]["recorded_at"]).timestamp() == 1_790_000_000.123

    for meter_id, timestamp_ms in (("no-clock", -1), ("nanoseconds", 1_790_000_000 * 10**9)):
        books.meter(talmud.reading(meter_id, 1), timestamp_ms=timestamp_ms)
        assert [item["recorded_at"] for item in api.json(READINGS, meter_id, **ALWAYS)["items"]] == [None]

    books.meter(talmud.reading("silent", None))
    nothing = {"items": [], "next_cursor": None}
    assert api.json(READINGS, "unknown", **ALWAYS) == api.json(READINGS, "silent", **ALWAYS) == nothing
    cursor = api.json(READINGS, "m", **ALWAYS, limit=1)["next_cursor"]
    assert api.error(READINGS, "other", **ALWAYS, cursor=cursor) == (400, "bad_cursor")
    assert api.error(READINGS, "m", **ALWAYS | {"to": at(0)}, cursor=cursor) == (400, "bad_cursor")


def test_a_reading_that_is_sent_again_undoes_no_correction(office):
    books, api = office
    for timestamp_ms, kwh in enumerate([5, 7, 5]):
        books.meter(talmud.reading("m", kwh), timestamp_ms=timestamp_ms)
    assert [item["kwh"] for item in api.json(READINGS, "m", **ALWAYS)["items"]] == [7]
