"""`delivery` and `capacity` from files."""

import json

import pytest
from click.testing import CliRunner

from fairshed.cli.settle import command
from tests.store.test_periods import DELIVERY, july
from tests.talmud import amend, cancel, close, opening, participant, readings, resettle


def settle(tmp_path, events, readings, *flags):
    files = {tmp_path / "events.jsonl": events, tmp_path / "readings.jsonl": readings}
    for file, messages in files.items():
        file.write_text("\n".join(map(json.dumps, messages)))
    result = CliRunner().invoke(
        command, [*map(str, files), "--format", "jsonl", *flags], catch_exceptions=False
    )
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_each_case_gives_its_gross_amount_and_its_shares_and_a_statement(shared_data, tmp_path):
    for case in json.loads((shared_data / "cases" / "programs.json").read_text()):
        flags = "--event", case["event_id"], "--statement", str(tmp_path / "statement.html")
        *payouts, settlement = settle(tmp_path, case["events"], case["readings"], *flags)
        within = 5 if "sharing" in case["events"][-1] else 2
        assert settlement["gross_minor"] == case["gross_minor"], case["name"]
        amounts = {one["participant_id"]: one["amount_minor"] for one in payouts}
        assert amounts == pytest.approx(case["unrounded_amounts_minor"], abs=within), case["name"]


def test_each_request_of_a_period_sees_the_revisions_before_it_in_the_file(tmp_path):
    fix = amend("fix", participants=[participant("mill", baseline_kwh=500)])
    events = [july("e1"), close("july"), opening(program=DELIVERY), close(), fix, resettle("r")]
    events += [resettle("r", "july"), cancel(), resettle("without", "july")]
    answers = [one for one in settle(tmp_path, events, readings()) if "status" in one]
    assert [one["total_minor"] for one in answers if one["event_id"] == "july"] == [30000, 40000, 0]
    assert not any(one["flag_counts"] for one in answers)  # the period overlaps nothing


def test_a_period_is_held_for_an_event_that_is_held_or_not_in_the_file(tmp_path):
    (notice,) = settle(tmp_path, [opening(), july("e1", "e2")], readings()[:1], "--event", "july")
    assert notice["detail"] == '"e1" is held, and has no revision; "e2" is unknown'
