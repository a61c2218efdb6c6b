import json

import pytest

from tests.files.support import convert, run, table

HEADER = "Zeitstempel;Bezug (kWh);Einspeisung (kWh);Kosten"
USAGE = table(HEADER, "13.01.2026 08:00;2,5;1;9", "13.01.2026 08:30;1;0;9", "13.01.2026 10:00;3;0;9")
FLAGS = ["--timezone", "Europe/Berlin", "--stamp", "start", "--meter-id", "home"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "usage.csv").write_text(USAGE)
    return tmp_path


def test_it_shows_the_layout_the_meters_and_the_first_rows():
    lines = [" ".join(line.split()) for line in run("inspect", "usage.csv", *FLAGS).stdout.splitlines()]
    assert {
        'time: ["Zeitstempel"]',
        'energy: {"column": "Einspeisung (kWh)", "unit": "kwh", "export": true, "empty_is_zero": true}',
        'Unused columns: "Kosten"',
        "home 2026-01-13 08:00+01:00 2026-01-13 10:30+01:00 30 3 1 (60 min) 5.5",
        "home 2026-01-13 08:00+01:00 2026-01-13 08:30+01:00 1.5 actual",
    } <= set(lines)


def test_a_saved_layout_reads_the_next_file_and_can_be_overruled(folder):
    assert run("inspect", "usage.csv", *FLAGS, "--save-layout", "portal.json").exit_code == 0
    (folder / "next.csv").write_text(USAGE.replace("13.01.", "01.02."))  # which shows no order of its own
    done = convert("next.csv", "--layout", "portal.json", "--meter-id", "other")
    meter_id, start, _, kwh = done.intervals[0]
    assert (meter_id, f"{start:%F %R}", kwh) == ("other", "2026-02-01 07:00", 1.5)

    [layout] = json.loads((folder / "portal.json").read_text())
    (folder / "portal.json").write_text(json.dumps(layout | {"stamp": "end", "energy": layout["energy"][:1]}))
    done = convert("usage.csv", "--layout", "portal.json", "--meter-id", "home")
    assert (f"{done.intervals[0][1]:%R}", done.intervals[0][3]) == ("06:30", 2.5)
    assert 'the column "Einspeisung (kWh)" was not used' in done.stderr


def test_the_layout_is_shown_even_if_a_row_is_refused():
    done = run("inspect", "usage.csv", "--meter-id", "home")
    assert (done.exit_code, "pass --timezone" in done.stderr, '"Bezug (kWh)"' in done.stdout) == (
        2,
        True,
        True,
    )


def test_the_input_is_never_overwritten(folder):
    assert run("inspect", "usage.csv", *FLAGS, "--save-layout", "usage.csv").exit_code == 2
    assert (folder / "usage.csv").read_text() == USAGE


ENERGY = [{"column": "Bezug (kWh)", "unit": "kwh"}]


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        ({"time": ["Zeitstempel"], "energy": ENERGY, "exports": []}, "unknown field `exports`"),
        ({"time": ["Zeitstempel"], "energy": ENERGY, "timezone": "Mars"}, "neither an IANA zone"),
        ({"time": ["Zeitstempel"], "energy": ENERGY * 2}, "listed twice"),
        ({"time": ["Zeitstempel"], "energy": [{"column": "Bezug (kWh)", "unit": "J"}]}, "must be one of wh"),
        ({"time": ["Zeitstempel"], "energy": ENERGY, "period": "Kosten"}, "need period_minutes"),
        ({"energy": ENERGY}, "has no time"),
        ({"time": ["Datum"], "energy": ENERGY}, 'the layout has the column "Datum", and does not fit'),
    ],
)
def test_a_wrong_layout_is_refused(folder, layout, words):
    (folder / "portal.json").write_text(json.dumps(layout))
    done = convert("usage.csv", *FLAGS, "--layout", "portal.json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
