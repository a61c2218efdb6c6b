"""The layouts of real utilities and loggers, through the command line."""

import json
import shlex
from collections import defaultdict
from datetime import datetime
from decimal import Decimal

import pytest

from tests.files.portals import PORTALS
from tests.files.support import convert


def summary(intervals):
    filled = sorted(interval for interval in intervals if interval[2] is not None)
    return {
        "first_start": filled[0][0],
        "last_start": filled[-1][0],
        "interval_minutes": filled[0][1],
        "intervals": len(filled),
        "total_kwh": sum(kwh for *_, kwh in filled),
        "first_kwh": filled[0][2],
    }


def test_each_case_gives_its_answer_with_its_flags(shared_data):
    folder = shared_data / "cases/meter-files"
    cases = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    wrong = {}
    for case in cases:
        done = convert(folder / case["file"], *case["flags"])
        if "refuse" in case or done.exit_code:
            if not (done.exit_code == 2 and case.get("refuse", "\0") in done.stderr):
                wrong[case["file"]] = done.stderr
            continue
        meters = defaultdict(list)
        for meter_id, *interval in done.intervals:
            meters["*" if "*" in case["meters"] and meter_id == done.intervals[0][0] else meter_id].append(
                interval
            )
        read = {"first_start": datetime.fromisoformat, "last_start": datetime.fromisoformat}
        expected = {
            meter_id: {name: read.get(name, Decimal)(value) for name, value in answer.items()}
            for meter_id, answer in case["meters"].items()
        }
        if (found := {meter_id: summary(intervals) for meter_id, intervals in meters.items()}) != expected:
            wrong[case["file"]] = found
    assert len(cases) >= 48
    assert wrong == {}


@pytest.mark.parametrize("portal", PORTALS)
def test_a_portals_file_is_read_with_the_flags_that_its_refusals_ask_for(files, portal):
    text, flags, advised, first, minutes, kwh = portal()
    path, flags, advised = files.write(text), shlex.split(flags), shlex.split(advised)
    given = []
    while (done := convert(path, *flags, *given)).exit_code:
        pairs = zip(advised[::2], advised[1::2], strict=True)
        asked = [
            word
            for flag, value in pairs
            if f"{flag} " in f"{done.stderr.replace(',', ' ').strip()} "
            for word in (flag, value)
        ]
        assert not set(asked) <= set(given), done.stderr
        given += asked
    assert set(given) == set(advised)
    assert [interval[3] for interval in done.intervals] == kwh
    assert done.intervals[0][1:3] == (datetime.fromisoformat(f"{first}Z"), minutes)
    assert len({interval[0] for interval in done.intervals}) == 1
