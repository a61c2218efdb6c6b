"""537 real households."""

import csv
import gzip
import json
from decimal import Decimal

import numpy as np
import pytest

from tests.settlement import plain
from tests.settlement.building import Settled, Store, member, opening
from tests.settlement.test_market_baselines import FIELDS, assert_as_plain


@pytest.fixture(scope="module")
def swiss(shared_data):
    folder = shared_data / "cases" / "swiss"
    fields = json.loads((folder / "events.jsonl").read_text().splitlines()[0])
    with gzip.open(folder / "readings.jsonl.gz") as lines:
        readings = [json.loads(line) for line in lines]
    with (folder / "expected.csv").open() as rows:
        expected = sorted(csv.DictReader(rows), key=lambda row: row["participant_id"])
    return fields, readings, Store(readings), expected


def errors_of(settled, expected):
    truth = np.array([float(row["shapley_value"]) for row in expected])
    return np.array(settled.column("shapley_value"), dtype=float) - truth, np.abs(truth).mean()


def test_energies_and_total_are_as_published_and_the_values_close(swiss):
    fields, _, store, expected = swiss
    settled = Settled(fields, store)
    for name in ("baseline_kwh", "metered_kwh", "shortfall_kwh"):
        assert settled.column(name) == [Decimal(row[name]) for row in expected]
    assert sum(settled.column("amount_minor")) == settled.settlement.total_minor == 108624
    assert settled.overview.shapley_minor == -41376
    errors, mean_size = errors_of(settled, expected)
    assert np.sqrt(np.mean(errors**2)) <= 0.008 * mean_size


def test_exact_is_within_a_thousandth_of_a_minor_unit(swiss):
    fields, _, store, expected = swiss
    errors, _ = errors_of(Settled(fields | {"estimator": {"method": "exact"}}, store), expected)
    assert np.abs(errors).max() <= 0.001 / 100


@pytest.fixture(scope="module")
def sample(swiss):
    """Every twentieth household, and the two with negative and very large values."""
    fields, readings, _, _ = swiss
    ids = {each["participant_id"] for each in fields["participants"][::20]} | {"9717902", "2046645"}
    return plain.slots_of([each for each in readings if each["meter_id"] in ids], 900)


DAY_METHODS = [{"method": name} for name in plain.RULES] + [{"method": "x-of-y", "keep": 3, "of": 7}]
BASELINES = [terms | {"adjustment": each} for terms in DAY_METHODS for each in (None, "ratio", "additive")]


@pytest.mark.parametrize("day", ["2018-12-06", "2018-12-09"], ids=["thursday", "sunday"])
@pytest.mark.parametrize("baseline", [*BASELINES, {"method": "meter-before"}], ids=str)
def test_each_baseline_matches_the_plain_calculation(swiss, sample, baseline, day):
    fields, _, store, _ = swiss
    fields = fields | {
        "start": f"{day}T17:00:00+01:00",
        "end": f"{day}T20:00:00+01:00",
        "baseline": baseline,
        "estimator": {"samples": 100},
        "participants": [{"participant_id": name, "pledged_kwh": 10} for name in sample],
    }
    payouts = Settled(fields, store).payouts
    found = {
        name: (p.baseline_kwh * 1000, p.metered_kwh * 1000, p.data_coverage) for name, p in payouts.items()
    }
    assert found == {name: plain.measure(fields, [slots], 900) for name, slots in sample.items()}


@pytest.fixture(scope="module")
def with_controls(swiss, sample):
    _, readings, _, _ = swiss
    controls = sorted({each["meter_id"] for each in readings} - set(sample))[:32]
    return sample | plain.slots_of([each for each in readings if each["meter_id"] in controls], 900), controls


@pytest.mark.parametrize("day", ["2018-12-06", "2018-12-09"], ids=["thursday", "sunday"])
@pytest.mark.parametrize("baseline", FIELDS, ids=str)
def test_each_market_rule_matches_the_plain_calculation(swiss, sample, with_controls, baseline, day):
    roster = [member(name) for name in {*list(sample)[::3], "9717902", "2046645"}]
    window = f"{day}T17:00:00+01:00", f"{day}T20:00:00+01:00"
    fields = opening(roster, *window, timezone="Europe/Zurich", baseline=baseline)
    assert_as_plain(fields, swiss[2], *with_controls, 900)
