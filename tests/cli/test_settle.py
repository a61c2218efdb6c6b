import contextlib
import csv
import gzip
import io
import json
import os
import pty
import random
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from fairshed.cli.settle import command
from fairshed.messages import event_from, reading_from
from fairshed.settlement import Archive
from tests.settlement import plain
from tests.settlement.building import history, member, opening, reading, reserve, with_shortfalls

OPEN, READINGS = with_shortfalls([100_000, 200_000, 300_000], [300_000] * 3, program=reserve(700))
LATECOMER = member("p03", 0, baseline_kwh=0)


def message(kind, **fields):
    return {"type": kind, "event_id": "e", **fields}


CLOSE, CANCEL, RESETTLE = message("close"), message("cancel"), message("resettle", request_id="r1")
ENROLL = message("enroll", participants=[LATECOMER])


def invoke(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def files(tmp_path):
    def write(events, readings=READINGS):
        paths = tmp_path / "events.jsonl", tmp_path / "readings.jsonl"
        for path, messages in zip(paths, (events, readings), strict=True):
            path.write_text("".join(json.dumps(each) + "\n" for each in messages))
        return paths

    return write


@pytest.fixture
def settle(files):
    return lambda events, *flags, readings=READINGS: invoke(*files(events, readings), *flags)


def printed(result, field):
    """The printed messages that have this field."""
    return [fields for fields in map(json.loads, result.stdout.splitlines()) if field in fields]


def test_the_table_shows_each_amount_and_their_sum(settle, tmp_path):
    result = settle([OPEN])
    assert (result.exit_code, result.stderr) == (0, "")
    amounts = [line.split()[-1] for line in result.stdout.splitlines() if line.startswith("p0")]
    assert amounts == ["-66.66", "-116.67", "-216.67"]
    assert "The amounts sum to -400.00 USD" in result.stdout
    assert len(list(tmp_path.iterdir())) == 2


def test_csv_and_jsonl_hold_the_same_payouts(settle):
    rows = list(csv.DictReader(io.StringIO(settle([OPEN], "--format", "csv").stdout)))
    payouts = printed(settle([OPEN], "--format", "jsonl"), "payout_id")
    assert [int(row["amount_minor"]) for row in rows] == [-6666, -11667, -21667]
    for row, payout in zip(rows, payouts, strict=True):
        assert set(payout) - set(row) == {"schema_version"}
        assert (row["payout_id"], float(row["shapley_value"])) == (
            payout["payout_id"],
            payout["shapley_value"],
        )


def test_sharing_shows_in_the_table_and_after_the_releases_csv_columns(settle):
    terms = {"program": reserve(700, 1, 600), "sharing": {"min_payout": 0, "fee_ratio": "0.5"}}
    table = settle([OPEN | terms]).stdout.splitlines()
    assert table[2].split()[-3:] == ["top-up", "fee", "amount"]
    assert [line.split()[-2:] for line in table[4:7]] == [
        ["66.67", "66.67"],
        ["41.66", "41.67"],
        ["16.67", "0.00"],
    ]
    assert "The program pays 200.00 USD, and the aggregator keeps 91.66 USD." in table
    header, *rows = csv.reader(io.StringIO(settle([OPEN | terms], "--format", "csv").stdout))
    assert header[17:22] == ["flags", "top_up_minor", "fee_minor", "event_start", "event_end"]
    assert rows[2][18:22] == ["1667", "0", "2026-07-15T21:00:00Z", "2026-07-15T23:00:00Z"]


def test_a_cancel_reverses_with_the_amended_window(settle):
    amend = message("amend", request_id="a", terms={"end": "2026-07-15T19:30:00-04:00"})
    payouts = printed(settle([OPEN, CLOSE, amend, CANCEL], "--format", "jsonl"), "payout_id")
    ends = {one["revision"]: one["event_end"] for one in payouts}
    assert ends == {1: "2026-07-15T23:00:00Z", 2: "2026-07-15T23:30:00Z"}


@pytest.mark.parametrize("output_format", ["table", "jsonl", "csv"])
def test_a_held_event_exits_1_and_says_why(settle, output_format):
    strangers = [each | {"meter_id": "0" + each["meter_id"]} for each in READINGS]
    result = settle([OPEN | {"min_coverage": "0.8"}], "--format", output_format, readings=strangers)
    assert result.exit_code == 1
    assert "is held (low_coverage)" in result.output
    assert "no readings for 3 of the 3 meters" in result.stderr


@pytest.mark.parametrize(
    ("events", "answers", "exit_code"),
    [
        ([OPEN, OPEN, CLOSE, CLOSE], [("close", "settled", 1, 3)], 0),
        ([CLOSE, ENROLL, OPEN], [("close", "settled", 1, 4)], 0),
        ([OPEN, CLOSE | {"participant_count": 4}], [("close", "held", None, 3)], 1),
        ([OPEN, RESETTLE, RESETTLE], [("close", "settled", 1, 3), ("resettle", "settled", 2, 3)], 0),
        ([OPEN, RESETTLE, CLOSE], [("close", "settled", 1, 3), ("resettle", "settled", 2, 3)], 0),
        (
            [OPEN, CLOSE | {"participant_count": 3}, ENROLL, RESETTLE],
            [("close", "settled", 1, 3), ("resettle", "settled", 2, 4)],
            0,
        ),
        (
            [OPEN, CLOSE | {"participant_count": 4}, RESETTLE, ENROLL, RESETTLE | {"request_id": "r2"}],
            [("close", "held", None, 3), ("resettle", "held", None, 3), ("resettle", "settled", 1, 4)],
            0,
        ),
        (
            [OPEN | {"min_coverage": 1}, ENROLL, CLOSE, RESETTLE | {"min_coverage": 0}],
            [("close", "held", None, 4), ("resettle", "settled", 1, 4)],
            0,
        ),
        ([OPEN, CANCEL, CLOSE, ENROLL, CANCEL], [("cancel", "cancelled", None, 3)], 0),
        ([OPEN, CLOSE, CANCEL, RESETTLE], [("close", "settled", 1, 3), ("cancel", "cancelled", 2, 3)], 0),
    ],
)
def test_each_request_gets_one_answer_in_turn(settle, events, answers, exit_code):
    result = settle(events, "--format", "jsonl")
    settlements = printed(result, "status")
    assert [
        (s["trigger"], s["status"], s["revision"], s["participant_count"]) for s in settlements
    ] == answers
    transferred = sum(payout["adjustment_minor"] for payout in printed(result, "payout_id"))
    assert (transferred, result.exit_code) == (settlements[-1]["total_minor"] or 0, exit_code)


WITHDRAW = message("amend", request_id="moved-out", withdraw=["p00"], terms={"program": reserve(400)})


@pytest.mark.parametrize(
    ("events", "totals_minor", "is_idle"),
    [
        ([OPEN, WITHDRAW], [-30000], False),
        ([WITHDRAW, OPEN, WITHDRAW, OPEN, CLOSE], [-30000], False),
        ([OPEN, CLOSE, WITHDRAW], [-40000], True),
        ([OPEN, CLOSE, WITHDRAW, RESETTLE], [-40000, -30000], False),
        ([OPEN, RESETTLE, WITHDRAW, RESETTLE | {"request_id": "r2"}], [-40000, -40000, -30000], False),
    ],
)
def test_a_request_sees_the_amendments_above_it(settle, events, totals_minor, is_idle):
    result = settle(events, "--format", "jsonl")
    assert [each["total_minor"] for each in printed(result, "status")] == totals_minor
    assert sum(each["adjustment_minor"] for each in printed(result, "payout_id")) == totals_minor[-1]
    assert ("moves no money" in result.stderr) is is_idle


def test_the_readings_of_an_amended_window_and_meter_are_kept(settle):
    later = {"start": "2026-07-15T20:00:00-04:00", "end": "2026-07-15T22:00:00-04:00"}
    moved = message("amend", request_id="a", terms=later, participants=[member("a", meter_ids=["new"])])
    events = [opening(baseline={"method": "provided"}), CLOSE, moved, RESETTLE]
    readings = [reading("2026-07-15T17:00", 5, 120), reading("2026-07-15T20:00", 7, 120, "new")]
    payouts = printed(settle(events, "--format", "jsonl", readings=readings), "payout_id")
    assert [each["metered_kwh"] for each in payouts] == [5, 7]


def test_a_statement_shows_the_terms_of_its_revision_and_not_a_later_amendment(settle, tmp_path):
    later = message("amend", request_id="a", terms={"baseline": {"adjustment": "ratio"}})
    settle([OPEN, CLOSE], "--statement", tmp_path / "before.html")
    settle([OPEN, CLOSE, later], "--statement", tmp_path / "after.html")
    assert (tmp_path / "after.html").read_bytes() == (tmp_path / "before.html").read_bytes()


def test_a_file_under_review_pays_once_it_approves_the_digest(settle):
    held = settle([OPEN | {"review": True}], "--format", "jsonl")
    (notice,) = printed(held, "schema_version")
    assert (held.exit_code, notice["reason"]) == (1, "awaiting_review")
    assert f'"approve_digest": "{notice["input_digest"]}"' in held.stderr
    approval = RESETTLE | {"approve_digest": notice["input_digest"]}
    paid = settle([OPEN | {"review": True}, approval], "--format", "jsonl")
    assert [each["total_minor"] for each in printed(paid, "status")] == [None, -40000]
    assert paid.exit_code == 0


def test_a_resettles_estimator_holds_from_then_on(settle):
    events = [
        OPEN,
        CLOSE,
        RESETTLE | {"estimator": {"method": "adaptive", "samples": 100}},
        RESETTLE | {"request_id": "r2"},
    ]
    methods = [each["method"] for each in printed(settle(events, "--format", "jsonl"), "status")]
    assert methods == ["exact", "adaptive", "adaptive"]


@pytest.mark.parametrize(("more", "baseline_kwh"), [([], 4), ([CANCEL | {"event_id": "tuesday"}], 2)])
def test_the_events_of_a_file_are_each_others_other_events(settle, more, baseline_kwh):
    tuesday = opening(start="2026-07-14T08:00", end="2026-07-14T09:00", event_id="tuesday")
    events = [opening(baseline={"method": "x-of-y", "keep": 1, "of": 1}), tuesday, *more]
    readings = history({days: days for days in range(20)})
    both = settle(events, "--format", "jsonl", readings=readings)
    assert [each["event_id"] for each in printed(both, "status")] == ["e", "tuesday"]
    (payout,) = printed(settle(events, "--format", "jsonl", "--event", "e", readings=readings), "payout_id")
    assert (payout["baseline_kwh"], payout) == (baseline_kwh, printed(both, "payout_id")[0])


def test_a_later_file_corrects_an_earlier_one(files, tmp_path):
    correction = tmp_path / "correction.jsonl.gz"
    correction.write_bytes(gzip.compress(json.dumps(READINGS[0] | {"kwh": 7}).encode()))
    events, readings = files([OPEN])
    for order, kwh in (((readings, correction), 7), ((correction, readings), 100)):
        assert printed(invoke(events, *order, "--format", "jsonl"), "payout_id")[0]["metered_kwh"] == kwh


def test_given_profiles_need_no_readings(files):
    program = {"kind": "load_following", "target_kwh": [2, 2], "revenue": 5}
    result = invoke(files([opening([member("a", profile_kwh=[1, 1])], program=program)])[0])
    assert (result.exit_code, result.stderr) == (0, "")
    assert "sum to 5.00 USD" in result.stdout


def test_only_readings_that_could_count_are_kept():
    archive = Archive([(event_from(opening()), ["a"])])
    around = [reading("2026-07-15T15:00", 1), reading("2026-07-15T19:00", 1)]
    for fields in history({0: 1, 1: 1, 3: 1, 47: 1}) + history({0: 1}, "stranger") + around:
        archive.add(reading_from(fields))
    assert len(archive.fetch(["a"], [(0, 2**40)])[0].start) == 2
    assert not archive.has_meter("stranger")


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([OPEN | {"curency": "USD"}], "events.jsonl, line 1: curency"),
        ([OPEN, CLOSE, OPEN | {"currency": "EUR"}], "events.jsonl, line 3: the event"),
        ([OPEN, CLOSE, CLOSE | {"grace_seconds": 1}], "events.jsonl, line 3: this close came before"),
        ([OPEN, CLOSE | {"event_id": "f"}], 'events.jsonl, line 2: the file has no open for the event "f"'),
        ([OPEN, ENROLL | {"participants": [member("q", meter_ids=["p00"])]}], 'line 2: the meter "p00"'),
        ([opening([member("a", None)])], 'line 1: "a" lacks the pledged_kwh'),
        ([], "events.jsonl"),
    ],
)
def test_a_bad_event_exits_2_and_names_its_line(settle, events, words):
    result = settle(events)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_bad_reading_exits_2_before_anything_is_printed(settle):
    result = settle([OPEN], readings=[*READINGS, READINGS[0] | {"meter_id": "stranger", "kwh": "lots"}])
    assert (result.exit_code, result.stdout) == (2, "")
    assert "readings.jsonl, line 4: kwh" in result.stderr


ODD_IDS = {
    "=1+1": "'=1+1",
    "'=1+1": "''=1+1",
    " +1": "' +1",
    "-2": "'-2",
    "@SUM(A1)": "'@SUM(A1)",
    "a;=1+1": "a;'=1+1",
    "<b>x</b>": "<b>x</b>",
    "[red]x[/]": "[red]x[/]",
    'a,"b"': 'a,"b"',
    "007": "007",
    "家\u202e": "家\u202e",
}
ODD_OPEN = opening([member(name) for name in ODD_IDS], event_id="=e\u202e")


def test_ids_stay_text_in_csv(settle):
    rows = list(csv.DictReader(io.StringIO(settle([ODD_OPEN], "--format", "csv").stdout)))
    assert [row["participant_id"] for row in rows] == [ODD_IDS[name] for name in sorted(ODD_IDS)]
    assert rows[0]["event_id"].startswith("'=e")


def test_ids_stay_text_on_a_terminal(settle):
    output = settle([ODD_OPEN]).output
    assert all(name in output for name in ("<b>x</b>", "[red]x[/]", "家\\u202e"))
    assert "\u202e" not in output


def test_progress_goes_to_a_terminal_and_never_into_the_output(files, settle):
    screen, terminal = pty.openpty()
    arguments = [sys.executable, "-m", "fairshed", "settle", *files([OPEN]), "--format", "jsonl"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as stream:
            while piece := stream.read(4096):
                shown += piece
        output = process.stdout.read().decode()
    assert b"Computing the Shapley values of 3 participants" in shown
    assert output == settle([OPEN], "--format", "jsonl").stdout


@pytest.mark.parametrize("events", [[OPEN], [OPEN, CLOSE, CANCEL], [OPEN, CLOSE | {"participant_count": 9}]])
def test_a_statement_is_written_whatever_the_outcome(settle, tmp_path, events):
    settle(events, "--statement", tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().lower().startswith("<!doctype html>")


def test_a_statement_shows_the_standing_revision_with_those_before_it(settle, tmp_path, monkeypatch):
    pages = []
    monkeypatch.setattr("fairshed.statement.render", lambda page: pages.append(page) or b"")
    held = RESETTLE | {"request_id": "r2", "participant_count": 9}
    settle([OPEN, CLOSE, RESETTLE, held], "--statement", tmp_path / "page.html", "--participant", "p01")
    (page,) = pages
    assert [answer.settlement.revision for answer in page.history] == [1, 2, None]
    assert page.state == "held"
    assert page.shown is page.history[1]
    assert [(entry.payout.participant_id, entry.earlier_minor) for entry in page.entries] == [
        ("p01", {1: -11667})
    ]


@pytest.mark.parametrize(
    ("events", "flags", "words"),
    [
        ([OPEN, OPEN | {"event_id": "f"}], ["--statement", "page.html"], "pick one with --event"),
        ([OPEN], ["--event", "f"], 'opens no event "f"'),
        ([OPEN], ["--participant", "p00"], "needs --statement"),
        ([OPEN], ["--statement", "page.html", "--participant", "q"], 'no participant "q"'),
        ([OPEN], ["--statement", "nowhere/page.html"], "folder does not exist"),
        ([OPEN], ["--statement", "readings.jsonl"], "would overwrite"),
    ],
)
def test_flags_that_cannot_work_are_refused_at_once(settle, tmp_path, monkeypatch, events, flags, words):
    monkeypatch.chdir(tmp_path)
    result = settle(events, *flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_swiss_payouts_are_the_same_from_the_wide_csv_and_from_reordered_repeated_lines(
    shared_data, tmp_path
):
    events, readings = shared_data / "cases/swiss/events.jsonl", shared_data / "cases/swiss/readings.jsonl.gz"
    expected = invoke(events, readings, "--format", "jsonl")
    assert sum(payout["amount_minor"] for payout in printed(expected, "payout_id")) == 108624

    lines = gzip.decompress(readings.read_bytes()).splitlines(keepends=True)
    shuffled = tmp_path / "shuffled.jsonl"
    shuffled.write_bytes(b"".join(random.Random(0).sample(lines + lines[::7], len(lines + lines[::7]))))
    assert invoke(events, shuffled, "--format", "jsonl").stdout == expected.stdout

    wide = shared_data / "data/swiss-households-2018/kwh_15min_wide.csv.gz"
    assert invoke(events, wide, "--unit", "kwh", "--format", "jsonl").stdout == expected.stdout


def london_readings(path):
    """The rows of the weeks before the event, read without Fairshed."""
    with gzip.open(path, "rt") as text:
        for meter, stamp, kwh in list(csv.reader(text))[1:]:
            start = datetime.strptime(f"{stamp}Z", "%m/%d/%Y %H:%M%z") if "/" in stamp else None
            start = start or datetime.fromisoformat(stamp).replace(tzinfo=UTC)
            if (2, 19) <= (start.month, start.day) <= (4, 5):
                yield reading(start.isoformat(), [kwh.strip()], 30, meter)


def test_the_london_households_settle_for_a_high_price_period_with_gaps_flagged(shared_data, files):
    folder = shared_data / "data/low-carbon-london-dtou-2013"
    assert "High,2013-04-05 20:00:00,2013-04-05 23:00:00" in (folder / "events_2013.csv").read_text()
    homes = [f"MAC{number:06}" for number in range(2, 24)]
    fields = opening(
        [member(name, "0.2") for name in homes],
        "2013-04-05T20:00Z",
        "2013-04-05T23:00Z",
        timezone="Europe/London",  # its clocks had changed five days before
        currency="GBP",
        program=reserve(4, "0.672", 10),
        baseline={"adjustment": "ratio"},
        estimator={},
        min_coverage="0.8",
    )
    meters = folder / "households22_2013_long.csv.gz"
    result = invoke(files([fields])[0], meters, "--timezone", "UTC", "--format", "jsonl")
    payouts = {payout["participant_id"]: payout for payout in printed(result, "payout_id")}
    assert (result.exit_code, list(payouts)) == (0, homes)
    assert (
        sum(each["amount_minor"] for each in payouts.values()) == printed(result, "status")[0]["total_minor"]
    )
    flagged = [name for name in homes if "missing_data" in payouts[name]["flags"]]
    assert flagged == ["MAC000005", "MAC000016", "MAC000017"]
    assert "no_baseline" in payouts["MAC000016"]["flags"]
    slots = plain.slots_of(london_readings(meters), 1800)
    for name, payout in payouts.items():
        found = payout["baseline_kwh"] * 1000, payout["metered_kwh"] * 1000, payout["data_coverage"]
        assert found == pytest.approx(plain.measure(fields, [slots[name]], 1800), abs=1e-6)


def test_control_meters_are_read_from_the_files_and_the_table_has_the_baselines_error(files):
    controls = [f"c{number}" for number in range(30)]
    rule = {"method": "x-of-y", "keep": 1, "of": 1, "placebo_days": 1}
    fields = opening(baseline=rule | {"adjustment": "control", "control_meter_ids": controls})
    readings = [one for meter in controls for one in history({0: 3, 1: 2, 2: 1}, meter)]
    lines = invoke(*files([fields], readings + history({0: 1, 1: 10, 2: 4}))).stdout.splitlines()
    assert "baseline  baseline error  metered" in lines[2]
    assert lines[4].split()[:5] == ["a", "1.000", "30.000", "4.000", "2.000"]
