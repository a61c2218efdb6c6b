"""What the server writes: figures, charts and notices."""

from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairshed import settlement
from fairshed.messages import event_from
from fairshed.settlement import Chart, Request
from fairshed.statement import Answer, Statement, charts, figures, render
from fairshed.statement.packing import Amount
from tests import talmud
from tests.statement import reading, scenes


def words(statement):
    return reading.words(render(statement).decode())


@given(st.integers(-(10**20), 10**20), st.sampled_from([0, 2, 3, 4]))
def test_an_amount_is_spelt_as_its_decimal(minor, digits):
    assert figures.fixed(minor, digits) == f"{Decimal(minor).scaleb(-digits):,f}".replace("-", "−")


@pytest.mark.parametrize(
    ("share", "shown"), [("1", "100%"), ("0.99999", "99.9%"), ("-0.0001", "0%"), ("12.5", "1,250%")]
)
def test_only_a_whole_reads_as_100_percent(share, shown):
    assert figures.percent(Decimal(share)) == shown


@pytest.mark.parametrize(
    ("std_error", "digits", "minor"),
    [("0", 2, 0), ("1e-17", 2, 0), ("0.0001", 2, 1), ("1", 2, 196), ("1", 0, 2)],
)
def test_a_margin_is_rounded_up_to_a_minor_unit(std_error, digits, minor):
    assert figures.margin_minor(Decimal(std_error), digits) == minor


def test_a_window_across_a_clock_change_names_both_offsets():
    times = {"start": "2026-11-01T03:30:00Z", "end": "2026-11-01T06:30:00Z", "timezone": "America/New_York"}
    expected = "Saturday 31 October 2026, 23:30 EDT to Sunday 1 November 2026, 01:30 EST (America/New_York)"
    assert figures.window(event_from(talmud.opening(**times))) == expected


def test_the_load_chart_shows_power_also_where_steps_differ_in_length():
    chart = Chart(
        edges_seconds=(0, 2700, 3600), series_wh={"baseline": (3000, 1000), "metered": (1500, -250)}
    )
    plot = charts.load_plot(event_from(talmud.opening()), chart)
    assert [tick.label for tick in plot.scale.ticks] == ["−1", "0", "1", "2", "3", "4"]
    assert plot.lines["baseline"] == "0.00,0.0 75.00,0.0 75.00,0.0 100.00,0.0"  # 4 kW throughout
    assert plot.lines["metered"] == "0.00,40.0 75.00,40.0 75.00,100.0 100.00,100.0"  # 2 kW, then −1 kW
    assert [tick.label for tick in plot.times] == ["17:00", "17:15", "17:30", "17:45", "18:00"]


@given(st.lists(st.integers(-(10**30), 10**30), min_size=1, max_size=60), st.integers(0, 10**6))
def test_every_bar_and_margin_fits_its_plot(amounts_minor, margin_minor):
    plot = charts.payout_plot([Amount("p", one, margin_minor, -one) for one in amounts_minor], digits=2)
    assert len(plot.bars) == min(len(amounts_minor), charts.MAX_BARS)
    assert all(0 <= y <= 100 for bar in plot.bars for y in (bar.y, bar.pro_rata_y, *bar.margin_ys))
    assert [bar.y for bar in plot.bars] == sorted(bar.y for bar in plot.bars)
    assert 2 <= len(plot.scale.ticks) <= 8


@pytest.mark.parametrize("end", ["2026-07-15T17:00:01-07:00", "2026-07-22T17:00:00-07:00"])
def test_the_shortest_and_the_longest_event_have_a_chart(end):
    page = words(scenes.settled(talmud.opening(end=end, min_coverage=0), talmud.readings()))
    assert "Baseline and metered load" in page


def test_the_summary_gives_the_portfolio_and_how_far_pro_rata_misses():
    page = words(scenes.settled(talmud.opening(), talmud.readings()))
    assert "Total payout −400.00 USD in revision 1 Delivered 300 kWh 42.8% of the 700 kWh committed" in page
    assert "Penalty 400.00 USD on 400 kWh not delivered" in page
    # Pro rata charges 66.66, 133.34 and 200.00, or the first two a cent otherwise; the mill pays 216.67.
    assert "would move 16.67 USD between participants" in page


def test_the_same_statement_gives_the_same_bytes():
    opening, outcome = scenes.settle(*scenes.homes(5))
    assert render(Statement.of(opening, outcome)) == render(Statement.of(opening, outcome))


def test_a_held_event_gives_its_reason_and_no_amounts():
    page = words(scenes.settled(talmud.opening(), []))
    assert "This event is held. The reason: the mean data coverage is 0" in page
    assert "Total payout" not in page


def test_a_customers_page_leaves_out_the_detail_of_a_hold():
    terms = event_from(talmud.opening())
    held = settlement.hold(terms, 3, Request("close"), "input_lost", "meter-readings[3] was cut")
    page = render(Statement.of(terms, held, "mill")).decode()
    assert "input_lost" in page
    assert "meter-readings" not in page


@pytest.mark.parametrize(
    ("state", "said"), [("held", "Revision 2 still stands."), ("closing", "Revision 2 stands until")]
)
def test_a_later_request_leaves_the_last_revision_standing(state, said):
    statement = scenes.revised()
    held = settlement.hold(
        statement.terms, 3, Request("resettle", "<b>"), "low_coverage", "<i>too little</i>"
    )
    later = replace(statement, state=state, history=[*statement.history, Answer(held.settlement)])
    assert said in words(later)
    assert "Total payout −300.00 USD in revision 2" in words(later)
    assert b"<b>" not in render(later)
    assert b"<i>" not in render(later)


def test_a_revision_that_lacks_payouts_says_so():
    whole = scenes.restored()
    assert "Payouts are missing" not in words(whole)
    said = "This page has 2 of the revision’s 3 payouts. They add up to −183.33 USD, of −400.00 USD."
    assert said in words(replace(whole, entries=whole.entries[:2]))


def test_a_page_for_someone_who_has_no_payout_is_refused():
    with pytest.raises(LookupError, match="the event 'e1' has no participant 'Mill'"):
        scenes.settled(talmud.opening(), talmud.readings(), "Mill")
