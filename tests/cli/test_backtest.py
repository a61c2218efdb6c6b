import json
import random
from datetime import timedelta
from statistics import mean, median

import pytest
from click.testing import CliRunner

from fairshed.cli.backtest import command
from tests.settlement import plain
from tests.settlement.building import WEDNESDAY, history, member, opening

LATEST = {"method": "x-of-y", "keep": 1, "of": 1}
HOMES, CONTROLS = ["a", "b", "c"], [f"c{number}" for number in range(30)]
_RANDOM = random.Random(1)
WEATHER = [_RANDOM.uniform(1, 3) for _ in range(24)]  # which all meters share
READINGS = [
    one
    for meter in HOMES + CONTROLS
    for one in history(
        {ago: round(cold * _RANDOM.uniform(0.9, 1.1), 3) for ago, cold in enumerate(WEATHER)}, meter
    )
]


@pytest.fixture
def backtest(tmp_path):
    def run(*flags, readings=READINGS, **files):
        for name, content in {**files, "readings": "\n".join(map(json.dumps, readings))}.items():
            (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        named = [word for name in files for word in (f"--{name}", tmp_path / name)]
        arguments = [tmp_path / "readings", "--timezone", "America/New_York", "--window", "17:00-19:00"]
        return CliRunner().invoke(
            command, list(map(str, [*arguments, *named, *flags])), catch_exceptions=False
        )

    return run


def miss_of(pairs):
    load = mean(metered for _, metered in pairs)
    misses = [baseline - metered for baseline, metered in pairs]
    return {"error": mean(miss**2 for miss in misses) ** 0.5 / load, "bias": mean(misses) / load}


def test_the_scores_match_the_plain_calculation_and_the_best_is_first(backtest):
    rules = {
        "plain": {"method": "high-4-of-5", "placebo_days": 2},
        "controlled": LATEST | {"adjustment": "control"},
    }
    report = json.loads(
        backtest("--days", 3, "--format", "json", rules=rules, control="\n".join(CONTROLS)).stdout
    )
    assert [score["rule"] for score in report["rules"]] == ["controlled", "plain"]
    assert report["baselines"]["controlled"]["control_meter_ids"] == sorted(CONTROLS)
    slots = plain.slots_of(READINGS, 3600)
    for score in report["rules"]:
        days, covered = [], []
        for day in (WEDNESDAY - timedelta(ago) for ago in (2, 1, 0)):
            fields = opening(start=f"{day}T17:00", end=f"{day}T19:00", baseline=rules[score["rule"]])
            control = plain.control_group(fields, [slots[meter] for meter in CONTROLS], 3600)
            homes = [plain.Home(fields, [slots[meter]], 3600) for meter in HOMES]
            days.append([home.measured(control)[:2] for home in homes])
            errors_wh = [home.error_wh(control) for home in homes]
            covered += [abs(a - b) <= wh for (a, b), wh in zip(days[-1], errors_wh, strict=True) if wh]
        meters = list(map(miss_of, zip(*days, strict=True)))
        assert score["meters"] == dict(zip(HOMES, map(pytest.approx, meters), strict=True))
        assert score["median_meter"]["error"] == pytest.approx(median(one["error"] for one in meters))
        totals = [list(map(sum, zip(*day, strict=True))) for day in days]
        assert score["portfolio"] == pytest.approx(miss_of(totals))
        assert score["placebo_coverage"] == (pytest.approx(mean(covered)) if covered else None)


def test_the_built_in_rules_make_a_table_and_a_plot(backtest, tmp_path):
    result = backtest("--days", 2, "--by-meter", "--plot", tmp_path / "plot.svg", readings=READINGS[:48])
    lines = result.stdout.splitlines()
    assert (
        lines[0]
        == "2 meter(s), 17:00-19:00 (America/New_York), on 2 business day(s) from 2026-07-14 to 2026-07-15"
    )
    errors = [float(line.split()[-4].rstrip("%")) for line in lines[4:17]]
    assert (errors, errors[0], errors[-1] > 0) == (sorted(errors), 0, True)  # a day's load is flat
    assert sum(line.startswith("b  ") for line in lines) == 13
    assert "middle-8-of-10 + ratio" in (tmp_path / "plot.svg").read_text()


def test_days_with_an_event_are_neither_tried_nor_in_a_baseline(backtest):
    event = opening([member("p", meter_ids=["a"])], "2026-07-14T08:00", "2026-07-14T09:00")
    flags = "--exclude-date", "2026-07-13", "--days", 2, "--format", "json"
    readings = history({0: 1, 1: 90, 2: 90, 5: 3, 6: 4})
    (score,) = json.loads(backtest(*flags, readings=readings, rules={"r": LATEST}, events=event).stdout)[
        "rules"
    ]
    assert [(one["day"], one["baseline_wh"]) for one in score["days"]] == [
        ("2026-07-10", 8000),
        ("2026-07-15", 6000),
    ]


def test_all_rules_are_scored_on_the_same_cases_but_one_that_has_none(backtest):
    rules = {"never": {}, "two": LATEST | {"keep": 2, "of": 2}, "one": LATEST}
    readings = history({0: 1, 1: 2, 2: 4}) + history({0: [1] * 18, 1: 1, 2: 1}, "with a gap")
    scores = json.loads(backtest("--format", "json", readings=readings, rules=rules).stdout)["rules"]
    found = [(one["rule"], one["cases"], one["portfolio"]["bias"]) for one in scores]
    assert found == [("one", 1, 1), ("two", 1, 2), ("never", 0, None)]


@pytest.mark.parametrize(
    ("flags", "files", "words"),
    [
        (["--window", "17-20"], {}, "two clock times"),
        (["--holidays", "Narnia"], {}, "--holidays: must be a country code"),
        (["--plot", "plot.txt"], {}, "--plot must end in"),
        (["--exclude-meter", "a"], {}, "no meter that is neither"),
        (["--day-type", "other"], {}, "no readings for the window on any other day"),
        (["--rules", "absent.json"], {}, "absent.json: cannot be read"),
        ([], {"rules": {"r": {}}}, "give more days of readings"),
        ([], {"rules": LATEST}, "names to baseline terms"),
        ([], {"rules": "{"}, "not valid JSON"),
        ([], {"rules": {"r": {"drop_highest": 1}}}, 'the rule "r": baseline: "drop_highest" belongs'),
        ([], {"rules": {"r": {"method": "provided"}}}, "no rule to try"),
        ([], {"control": "x\nx"}, "--control: lists a meter twice"),
    ],
)
def test_bad_input_is_named(backtest, flags, files, words):
    result = backtest(*flags, readings=history({0: 1, 1: 1}), **files)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
