"""A participant's own page: its load, and nothing that is the aggregator's business."""

import json
from dataclasses import replace

import pytest

from fairshed import settlement
from fairshed.statement import render
from tests import talmud
from tests.statement import reading, scenes

TIERS = [{"from_ratio": 0, "multiplier": "0.4321"}, {"from_ratio": "0.8765", "multiplier": 1}]


def everything_in(statement):
    """The markup and the unpacked data, with no separators in numbers."""
    page = render(statement).decode()
    facts = page.partition('id="facts">')[2].partition("</script>")[0]
    return (reading.words(page) + facts + json.dumps(reading.participants(page))).replace(",", "")


@pytest.mark.parametrize(
    ("program", "secrets"),
    [
        (
            {"kind": "reserve", "committed_kwh": 777, "penalty_per_kwh": "1.357", "revenue": "8642"},
            ["777 kWh", "1.357", "8642.00", "864200", "647.29"],
        ),
        (
            {"kind": "tiered", "committed_kwh": 777, "tiers": TIERS, "revenue": "8642"},
            ["777 kWh", "0.4321", "0.8765", "8642.00", "864200"],
        ),
        (
            {"kind": "delivery", "price_per_kwh": "2.468", "committed_kw": 777, "penalty_per_kwh": "1.357"},
            ["777 kW", "2.468", "1.357", "1054.39", "105439"],
        ),
    ],
    ids=["reserve", "tiered", "delivery"],
)
def test_the_aggregators_terms_are_left_out(program, secrets):
    sharing = {"fee_ratio": "0.1928", "min_payout": "-9182"}
    terms, outcome = scenes.settle(talmud.opening(program=program, sharing=sharing), talmud.readings())
    whole, own = (everything_in(scenes.Statement.of(terms, outcome, only)) for only in (None, "mill"))
    secrets = [*secrets, "19.28", "9182.00", "Least data coverage", "bakery"]
    assert [secret for secret in secrets if secret not in whole] == []
    assert [secret for secret in secrets if secret in own] == []


def test_request_ids_and_earlier_totals_are_left_out():
    whole = scenes.revised()
    own = everything_in(replace(whole, participant_id="mill", entries=whole.entries[2:]))
    for secret in ("true-up", "400.00"):
        assert secret in everything_in(whole) and secret not in own
    assert "Resettle Settled revision 2" in own and '"1": "-21667"' in own


def test_a_finding_that_quotes_the_revenue_is_left_out():
    whole = scenes.settled(talmud.opening(), talmud.readings(), "mill")
    found = {"findings": {"outsized_payout": "of a revenue of 8642", "zero_load": "reads 0"}}
    own = everything_in(replace(whole, entries=[whole.entries[0]._replace(explanation=json.dumps(found))]))
    assert "reads 0" in own and "8642" not in own


def test_each_ones_load_adds_up_to_its_payouts_energies(monkeypatch):
    monkeypatch.setattr("fairshed.settlement.metering.roster.PAGE_METERS", 5)
    opening, readings = scenes.homes(14, interval_minutes=15)
    first, second, *others = opening["participants"]
    silent = {"start": opening["start"], "interval_minutes": 15, "kwh": None, "version": 9}
    readings.append(silent | {"meter_id": second["participant_id"]})
    both = first | {"meter_ids": [first["participant_id"], second["participant_id"]]}
    frozen = list(settlement.freeze(*scenes.inputs(opening | {"participants": [both, *others]}, readings)))
    payouts = [line.payout for line in settlement.issue(settlement.settle(frozen), scenes.CLOSE, None).lines]
    assert len(frozen) > 3 and any("missing_data" in payout.flags for payout in payouts)
    for payout in payouts:
        series = settlement.own_load(frozen, payout.participant_id).series_wh
        assert sum(series["baseline"]) == pytest.approx(float(payout.baseline_kwh) * 1000, abs=1)
        assert sum(series["metered"]) == pytest.approx(float(payout.metered_kwh) * 1000, abs=1)
    assert settlement.own_load(frozen, second["participant_id"]) is None


def test_the_command_draws_the_load_of_the_revision_that_stands(tmp_path):
    opening, readings = scenes.two_homes({"kind": "delivery", "price_per_kwh": 1})
    higher = talmud.amend("a", participants=[{"participant_id": "keen", "baseline_kwh": [3, 5]}])
    unpaid = talmud.amend("b", participants=[{"participant_id": "keen", "baseline_kwh": 9}])
    held = talmud.resettle("held") | {"participant_count": 9}
    events = [opening, talmud.close(), higher, talmud.resettle("paid"), unpaid, held]
    page = reading.words(scenes.from_files(tmp_path, events, readings, "--participant", "keen").decode())
    assert "This participant’s power" in page
    assert "From Baseline Metered 17:00 3.000 0.000 17:30 5.000 3.000" in page


def test_there_is_no_chart_without_a_baseline(tmp_path):
    pages = [
        render(scenes.settled(*scenes.load_following(), "pump")),
        render(scenes.settled(talmud.opening(baseline={}, min_coverage=0), talmud.readings(), "mill")),
        scenes.period_page(tmp_path, "--participant", "keen"),
    ]
    assert [b'id="load"' in page for page in pages] == [False] * 3
