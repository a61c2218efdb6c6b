from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairshed.settlement.findings import NO_CHECKS
from fairshed.settlement.metering.collection import collect
from fairshed.settlement.metering.pages import Plan
from tests.settlement import plain
from tests.settlement.building import Settled, Store, at, event_of, member, opening, reading

PROVIDED = opening([member("a", baseline_kwh=1000)], baseline={"method": "provided"})


def run(clock, kwh, minutes=60, **more):
    return reading(f"2026-07-15T{clock}", kwh, minutes, **more)


FIRST, FIX = run("17:00", ["0.50", 2]), run("18:00", 9)


@pytest.mark.parametrize(
    ("readings", "metered_kwh"),
    [
        pytest.param([FIRST, FIRST], "2.5", id="a repeat counts once"),
        pytest.param([FIRST, FIX], "9.5", id="the later wins"),
        pytest.param([FIX, FIRST], "2.5", id="the later wins, whichever it is"),
        pytest.param([FIX | {"version": 1}, FIRST], "9.5", id="the higher version wins"),
        pytest.param([FIRST, FIX, FIRST], "9.5", id="a repeat undoes no correction"),
        pytest.param([FIRST, FIX, run("17:00", ["5e-1", "2.0"])], "9.5", id="nor in another spelling"),
        pytest.param([FIRST, FIX, run("18:00", 2)], "9.5", id="nor a part of it"),
        pytest.param([FIRST, FIX, FIRST | {"version": 1}], "2.5", id="a higher version goes back"),
        pytest.param([FIRST, FIX, run("17:00", [1, 2])], "3", id="a changed run is no repeat"),
        pytest.param([FIRST, run("17:00", [1, None])], "3", id="a null erases nothing at its version"),
        pytest.param([run("18:00", None, version=1), FIRST], "500.5", id="a higher null withdraws"),
        pytest.param([FIRST, run("18:00", [1, 1, 1, 1], 15)], "4.5", id="finer intervals replace"),
        pytest.param([run("17:00", [1] * 8, 15), FIX], "13", id="a coarser interval replaces"),
        pytest.param([FIRST, run("18:15", 7, 15)], "9", id="the rest of an interval keeps its share"),
        pytest.param([run("16:40", [3, 5, 9])], "10", id="an interval across an edge counts in part"),
        pytest.param([run("00:00", 24, 1440)], "2", id="an interval across both edges"),
        pytest.param([run("17:00", ["-1.5", "1E+1"])], "8.5", id="export is negative"),
        pytest.param([run("16:00", 5), run("19:00", 5), FIRST], "2.5", id="neighbours do not count"),
    ],
)
def test_each_instant_has_one_value(readings, metered_kwh):
    assert Settled(PROVIDED, readings).a.metered_kwh == Decimal(metered_kwh)


def test_estimated_data_is_flagged_until_actual_data_replaces_it():
    estimate = FIRST | {"quality": "estimated"}
    assert Settled(PROVIDED, [estimate]).a.flags == ("estimated_data",)
    assert Settled(PROVIDED, [estimate, FIX]).a.flags == ("estimated_data",)
    assert Settled(PROVIDED, [estimate, FIRST]).a.flags == ()


@st.composite
def tangles(draw):
    """Runs that overlap in every way. No value comes twice, so none is a repeat."""
    readings = []
    for number in range(draw(st.integers(0, 7))):
        minute = draw(st.integers(15 * 60, 19 * 60) | st.sampled_from([15 * 60, 16 * 60, 17 * 60, 18 * 60]))
        present = draw(st.lists(st.sampled_from([True] * 5 + [False]), min_size=1, max_size=8))
        kwh = [f"{number}.{index}37" if is_there else None for index, is_there in enumerate(present)]
        minutes, version = draw(st.sampled_from([7, 15, 30, 60, 90])), draw(st.integers(0, 2))
        clock = f"{minute // 60}:{minute % 60:02}"
        readings.append(run(clock, kwh, minutes, version=version, meter=draw(st.sampled_from("xxy"))))
    background = [run("16:00", [31, 32, 33], meter="x"), run("16:00", [41], 180, meter="y")]
    return background * draw(st.sampled_from([1, 1, 1, 0])) + readings


@settings(max_examples=150)
@given(tangles(), st.randoms(use_true_random=False))
def test_any_tangle_of_runs_matches_the_plain_calculation_however_often_it_is_sent(readings, rng):
    fields = opening([member("a", meter_ids=["x", "y"])], baseline={"method": "meter-before"})
    slots = plain.slots_of(readings, 60)
    settled = Settled(fields, readings)
    payout = settled.a
    found = payout.baseline_kwh * 1000, payout.metered_kwh * 1000, pytest.approx(float(payout.data_coverage))
    assert plain.measure(fields, [slots["x"], slots["y"]], 60) == found
    chart = settled.overview.chart.series_wh
    assert (sum(chart["baseline"]), sum(chart["metered"])) == pytest.approx(list(map(int, found[:2])), abs=1)
    again = Settled(fields, readings + rng.sample(readings, len(readings)))
    assert again.settlement == settled.settlement


DECIMALS = st.one_of(
    st.builds("{}E-{}".format, st.integers(-(10**12) + 1, 10**12 - 1), st.integers(0, 40)),
    st.builds("{}E{}".format, st.integers(-9999, 9999), st.integers(-10, 3)),
    st.builds("0.1{}{}".format, st.sampled_from(["0" * 13, "0" * 17, "0" * 38]), st.integers(0, 9)),
)


def totals_kwh(runs):
    """Each run is the minutes of a meter from the window's start on. In the order of the runs."""
    readings = [run("17:00", values, 1, meter=f"m{place}") for place, values in enumerate(runs)]
    event = event_of(opening([member(each["meter_id"]) for each in readings], end="2026-07-22T17:00"))
    window = (int(at(text).timestamp()) for text in ("2026-07-15T17:00", "2026-07-22T17:00"))
    found = {}
    for page in collect(event, Plan(tuple(window)), Store(readings), NO_CHECKS):
        wh = page.window.total_wh
        found |= {
            one: Fraction(int(n), int(wh.denominator[0]))
            for one, n in zip(page.participant_ids, wh.numerator, strict=True)
        }
    return [found[each["meter_id"]] / 1000 for each in readings]


@settings(max_examples=200)
@given(
    st.lists(
        st.lists(DECIMALS.filter(lambda text: abs(Decimal(text)) < 10**12), min_size=1, max_size=5),
        max_size=5,
    )
)
def test_sums_are_exact_for_any_decimals(runs):
    assert totals_kwh(runs) == [sum(map(Fraction, values)) for values in runs]


def test_a_week_of_the_largest_values_does_not_overflow():
    for value in ("999999.99999999", "999999999999.9", "-999999999999.999999"):
        assert totals_kwh([[value] * 10_080] * 2) == [Fraction(value) * 10_080] * 2
