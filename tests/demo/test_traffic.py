import json
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import pytest
from click.testing import CliRunner

from fairshed.cli import main
from fairshed.demo.traffic import GeneratedEvent
from fairshed.messages import parse_event, parse_reading


def test_the_same_seed_gives_the_same_traffic_and_another_seed_does_not():
    event = GeneratedEvent(participants=5)
    assert list(event.readings()) == list(GeneratedEvent(participants=5).readings())
    assert list(event.readings()) != list(replace(event, seed=1).readings())


def test_another_event_of_the_same_homes_shares_their_history_only():
    event = GeneratedEvent(participants=5)
    other = replace(event, event_id="other")
    assert list(event.history()) == list(other.history())
    assert list(event.event_day()) != list(other.event_day())


@pytest.mark.parametrize("participants", [1, 1_000, 2_001])
def test_every_message_is_valid_and_every_participant_has_a_meter(participants):
    event = GeneratedEvent(participants=participants, history_days=1, interval_minutes=60)
    opened, *enrolls, close = [parse_event(json.dumps(message).encode()) for message in event.events()]
    meters = {parse_reading(json.dumps(message).encode()).meter_id for message in event.readings()}

    roster = [participant for enroll in enrolls for participant in enroll.participants]
    assert {participant.participant_id for participant in roster} == meters
    assert len(meters) == len(roster) == close.participant_count == participants
    assert opened.program.committed_kwh < sum(participant.pledged_kwh for participant in roster)


@pytest.mark.parametrize("day", [date(2026, 3, 10), date(2026, 11, 3)])
def test_days_join_up_across_a_clock_change(day):
    for earlier, later in pairwise(GeneratedEvent(participants=1, day=day).readings()):
        end = datetime.fromisoformat(earlier["start"]) + len(earlier["kwh"]) * timedelta(minutes=15)
        assert end == datetime.fromisoformat(later["start"])


@pytest.mark.parametrize("gap_share", [0, 1])
def test_gaps_fall_inside_the_event(gap_share):
    for reading in GeneratedEvent(participants=20, gap_share=gap_share).event_day():
        assert reading["kwh"].count(None) == reading["kwh"][17 * 4 : 19 * 4].count(None) == gap_share


def settle(event, folder, **terms):
    """The payouts, by participant."""
    opened, *enrolls = event.opening()
    (folder / "event.json").write_text(json.dumps([opened | terms, *enrolls]))
    (folder / "readings.jsonl").write_text("\n".join(map(json.dumps, event.readings())))
    files = [str(folder / name) for name in ("event.json", "readings.jsonl")]
    lines = CliRunner().invoke(main, ["settle", *files, "--format", "jsonl"]).stdout.splitlines()
    return {one["participant_id"]: one for one in map(json.loads, lines) if "payout_id" in one}


def test_the_reserve_has_a_penalty_to_split(tmp_path):
    payouts = settle(GeneratedEvent(has_slip=True), tmp_path, estimator={"method": "exact"})
    assert sum(payout["shapley_minor"] for payout in payouts.values()) < 0


def test_the_rebate_has_the_terms_of_the_example():
    example = json.loads((Path(__file__).parents[2] / "examples/programs/peak-time-rebate.json").read_text())
    opened = next(GeneratedEvent(program="peak-time-rebate").opening())
    assert (opened["program"], opened["baseline"]) == (example["program"], example["baseline"])


@pytest.mark.parametrize("program", ["peak-time-rebate", "reserve"])
@pytest.mark.parametrize("day", [date(2026, 7, 6), date(2026, 11, 27), date(2027, 1, 4), date(2027, 3, 15)])
def test_the_slip_alone_is_caught_and_would_have_moved_money(program, day, tmp_path):
    """Also after holidays and a clock change, since the demo's day follows the calendar."""
    event = GeneratedEvent(participants=4, seed=day.day, day=day, program=program, has_slip=True, gap_share=0)
    checked = settle(event, tmp_path)
    unchecked = settle(event, tmp_path, checks={"implausible_data": "ignore", "outsized_delta": "ignore"})
    assert [name for name, payout in checked.items() if "implausible_data" in payout["flags"]] == ["home-1"]
    assert unchecked["home-1"]["baseline_kwh"] > 50 * checked["home-1"]["baseline_kwh"] > 0
