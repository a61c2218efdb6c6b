"""examples/programs and docs/programs.md. Each total comes from a plain calculation on the readings."""

import json
import re
from datetime import date, datetime, timedelta
from fractions import Fraction
from pathlib import Path
from statistics import mean

import pytest
from click.testing import CliRunner

from examples.programs.generate import HALF_HOUR, readings
from fairshed.cli import main
from tests.settlement.building import Settled, member, opening, reading

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/programs.md").read_text(encoding="utf-8")
HOLIDAYS = {date(2026, 6, 19), date(2026, 7, 3)}


class Meter:
    def __init__(self, line):
        run = json.loads(line, parse_float=Fraction)
        self.first, self.values = datetime.fromisoformat(run["start"]), run["kwh"]

    def kwh(self, start, hours):
        place = (start - self.first) // HALF_HOUR
        return sum(self.values[place : place + round(2 * hours)])

    def past_kwh(self, start, hours, called=None):
        """At the same time on the ten latest business days without an event."""
        earlier = (start - timedelta(days) for days in range(1, 30))
        times = [one for one in earlier if one.weekday() < 5 and one.date() not in {*HOLIDAYS, called}]
        return [self.kwh(one, hours) for one in times[:10]]

    def adjustment_hours_kwh(self, start):
        before = start - timedelta(hours=4)
        return self.kwh(before, 3), mean(self.past_kwh(before, 3))


def delivery(baseline_kwh, metered_kwh):
    return round(baseline_kwh, 3) - metered_kwh


def rebate(meters):
    start = datetime.fromisoformat("2026-07-15T17:00-05:00")
    saved = [delivery(mean(sorted(one.past_kwh(start, 3))[5:]), one.kwh(start, 3)) for one in meters]
    assert min(saved) < 0
    return sum(max(kwh, 0) for kwh in saved)


def session(meters):
    start, saved = datetime.fromisoformat("2026-01-28T17:00Z"), []
    for one in meters:
        today, usual = one.adjustment_hours_kwh(start)
        for time in (start + step * HALF_HOUR for step in range(3)):
            saved.append(delivery(mean(one.past_kwh(time, 0.5)) + (today - usual) / 6, one.kwh(time, 0.5)))
    return 3 * sum(max(kwh, 0) for kwh in saved)


def emergency(meters):
    start = datetime.fromisoformat("2026-08-19T16:00-07:00")
    baselines = [mean(one.past_kwh(start, 5)) * Fraction(*one.adjustment_hours_kwh(start)) for one in meters]
    return 2 * sum(delivery(kwh, one.kwh(start, 5)) for kwh, one in zip(baselines, meters, strict=True))


def bid(meters):
    hours = [f"2026-07-{hour}:00-07:00" for hour in ("08T17", "08T18", "22T17", "22T18", "22T19")]
    shares = [
        sum(delivery(mean(one.past_kwh(hour, 1, date(2026, 7, 8))), one.kwh(hour, 1)) for one in meters) / 100
        for hour in map(datetime.fromisoformat, hours)
    ]
    assert all(0.75 < share < 1.05 for share in shares)  # the tier that pays the share itself
    return 10 * 100 * mean(shares)


def season(meters):
    calls = {"2026-06-24T17:00-04:00": 3, "2026-08-12T16:00-04:00": 2}
    powers = [
        mean(-one.kwh(datetime.fromisoformat(start), hours) / hours for start, hours in calls.items())
        for one in meters
    ]
    return 275 * sum(round(kw, 3) for kw in powers)


PLAINLY = {
    "peak-time-rebate.json": rebate,
    "saving-session.json": session,
    "emergency-load-reduction.json": emergency,
    "capacity-bid.json": bid,
    "seasonal-battery.json": season,
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/programs/*.json")), ids=lambda path: path.stem)
def test_each_example_pays_what_a_plain_calculation_gives(path, tmp_path):
    assert f"| `{path.name}` |" in PAGE
    lines, meters = list(readings(path)), tmp_path / "readings.jsonl"
    meters.write_text("\n".join(lines))
    result = CliRunner().invoke(main, ["settle", str(path), str(meters), "--format", "jsonl"])
    assert (result.exit_code, result.stderr) == (0, "")
    *earlier, last = map(json.loads, result.stdout.splitlines())
    assert last["gross_minor"] == round(100 * PLAINLY[path.name](list(map(Meter, lines)))) > 0
    assert all(one.get("amount_minor", 0) >= 0 and not one.get("flags") for one in earlier)


def test_the_pages_example_of_the_shapley_split_is_what_fairshed_pays():
    program = json.loads(re.search(r"```json\n(.*?)```", PAGE, re.DOTALL)[1])
    *rows, totals = re.findall(r"^\| (\w+) \| (\d+) \| (\S+) \| (\S+) \| (\S+) \|$", PAGE, re.MULTILINE)
    roster = [member(name, None, baseline_kwh=10) for name, *_ in rows]
    used = [reading("2026-07-15T17:00", 10 - int(kwh), meter=name) for name, kwh, *_ in rows]
    terms = {"end": "2026-07-15T18:00", "baseline": {"method": "provided"}}
    joined = Settled(opening(roster, program=program, **terms), used)
    plain = Settled(opening(roster, program={"kind": "delivery", "price_per_kwh": 3}, **terms), used)
    for name, _, *amounts in rows:
        paid = plain.payouts[name].amount_minor, joined.explanations[name].pro_rata_minor
        assert [100 * Fraction(one) for one in amounts] == [*paid, joined.payouts[name].amount_minor]
    assert list(map(Fraction, totals[1:])) == [sum(Fraction(row[at]) for row in rows) for at in range(1, 5)]
