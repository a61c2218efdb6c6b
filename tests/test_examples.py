"""docs/walkthrough.md, run as it is written."""

import csv
import json
import re
import shlex
import shutil
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from click.testing import CliRunner

from examples.generate import meters_csv
from fairshed.cli import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")


@pytest.fixture
def fairshed(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return lambda command: CliRunner().invoke(main, shlex.split(command))


def test_the_readings_are_what_the_generator_writes_and_the_page_shows():
    text = (ROOT / "examples/meters.csv").read_text()
    assert text == meters_csv()
    assert text.startswith(re.search(r"```csv\n(.*?)```", PAGE, re.DOTALL)[1])


def test_each_command_prints_what_the_page_shows(fairshed):
    steps = re.findall(r"^\$ fairshed (.*)\n((?:(?!\$ |```).*\n)*)", PAGE, re.MULTILINE)
    assert len(steps) == 3
    for command, shown in steps:
        result = fairshed(command)
        assert shown.removesuffix("...\n") in result.output
        assert result.exit_code == (2 if shown.startswith("Error") else 0)
    assert "cold-store" in Path("statement.html").read_text(encoding="utf-8")


def test_the_total_is_what_a_plain_calculation_gives(fairshed):
    _, *rows = csv.reader(meters_csv().splitlines())
    hours = {row[0]: row[1:] for row in rows}
    holiday = 3  # the Friday before the Fourth of July
    days = [day for day in range(1, 15) if date(2026, 7, day).weekday() < 5 and day != holiday]
    delivered = sum(
        sum(Decimal(hours[f"2026-07-{day:02} {hour}:00"][meter]) for day in days) / len(days)
        - Decimal(metered)
        for hour in (17, 18)
        for meter, metered in enumerate(hours[f"2026-07-15 {hour}:00"])
        if metered
    )
    result = fairshed("settle examples/event.json examples/meters.csv --timezone=-07:00 --format jsonl")
    messages = [json.loads(line) for line in result.stdout.splitlines()]
    paid = sum(message.get("amount_minor", 0) for message in messages)
    assert paid == round(100 * (510 - 2 * (160 - delivered)))
