"""What the page tells one participant, read in Chromium. The expected figures are worked out by hand."""

from dataclasses import replace
from decimal import Decimal

import pytest

from tests import talmud
from tests.statement import scenes
from tests.statement.chromium import link, rows, story, text


def day_of(meter_id, day, lead_kwh, window_kwh, **fields):
    """Hourly from 13:00: the three adjustment hours, one that no rule but meter-before reads, the event's."""
    start = f"2026-07-{day:02}T13:00:00-07:00"
    return talmud.reading(meter_id, [lead_kwh] * 3 + [7, window_kwh], start=start, **fields)


def household(baseline, event_day=None, **terms):
    """On the business days before Wednesday the 15th it used 2, 4, nothing known, 6, 8 and 10 kWh."""
    history = [day_of("home", day, 1, kwh) for day, kwh in {14: 2, 13: 4, 9: 6, 8: 8, 7: 10}.items()]
    opening = talmud.opening(
        program={"kind": "reserve", "committed_kwh": 4, "penalty_per_kwh": "2.00", "revenue": "10.00"},
        baseline=baseline,
        participants=[{"participant_id": "home", "pledged_kwh": 5}],
        **terms,
    )
    return scenes.settled(opening, history + (event_day or [day_of("home", 15, 1.1, 3.5)]))


def assert_tells(told, *sentences):
    assert [sentence for sentence in sentences if sentence not in told] == [], told


def test_a_reserve_payout_is_told_from_baseline_days_to_shapley_share(show):
    page = show(household({"method": "10-in-10", "adjustment": "ratio"}), link("home"))
    assert_tells(
        text(page, "#story"),
        "home: 8.20 USD",
        "the expected use was 6 kWh: the mean use at the same time on 5 comparable days.",
        "Tue 7 Jul 10.000 kWh Wed 8 Jul 8.000 kWh Thu 9 Jul 6.000 kWh Mon 13 Jul 4.000 kWh Tue 14 Jul 2.000",
        "Mon 6 Jul, Fri 10 Jul.",
        "from 13:00 to 16:00, the use was 3.3 kWh, against 3 kWh on the baseline days.",
        "by at most 20%. It is multiplied by 1.1, which makes it 6.6 kWh.",
        "less the 3.5 kWh metered is a delivery of 3.1 kWh. That is 1.9 kWh short of the pledge of 5 kWh.",
        "Its pledge is 100% of all pledges, so it gets that share of the 10.00 USD revenue: 10.00 USD.",
        "missed its commitment by 0.9 kWh, which cost 1.80 USD.",
        "that is a charge of 1.80 USD.",
        "Revenue share 10.00 USD Shapley share −1.80 USD Payout 8.20 USD",
    )


@pytest.mark.parametrize(
    ("baseline", "event_day", "sentences"),
    [
        (
            {"method": "high-4-of-5", "adjustment": "additive"},
            [day_of("home", 15, 0.5, 1, quality="estimated")],
            [
                "7 kWh: the mean use at the same time on the 4 highest of 5 comparable days.",
                "Not among the highest: Tue 14 Jul.",
                "lowers the baseline by 0.5 kWh, which makes it 6.5 kWh.",
                "0.5 kWh more than the pledge",
                "The portfolio owes no penalty",
                "Estimated data Some of the readings were estimates",
            ],
        ),
        ({"method": "meter-before"}, None, ["was 7 kWh: the use in the hour before (7 kWh)"]),
        (
            {"method": "10-in-10", "adjustment": "ratio"},
            [talmud.reading("home", [1, None], interval_minutes=30)],
            [
                "None was made, as data is missing in the hours that it compares (13:00 to 16:00).",
                "Data is missing for 30 minutes. That time earns no credit: its baseline of 3 kWh counts",
                "less the 4 kWh metered is a delivery of 2 kWh",
            ],
        ),
        (
            {"method": "x-of-y", "keep": 6, "of": 6},
            None,
            ["Usable, but too few: Tue 7 Jul,", "Without a baseline, the delivery counts as 0 kWh."],
        ),
    ],
    ids=["highest days", "meter before", "gaps", "no baseline"],
)
def test_each_baseline_and_flag_is_explained(show, baseline, event_day, sentences):
    page = show(household(baseline, event_day, min_coverage=0), link("home"))
    assert_tells(text(page, "#story"), *sentences)


def test_a_tiered_payout_is_told_beside_pro_rata(show):
    page = show(scenes.settled(*scenes.tiered()))
    assert_tells(
        story(page, "mill"),
        "share of the 1,200.00 USD that the pledges would have earned: 400.00 USD.",
        "The portfolio earned 600.00 USD less than its pledges would have.",
        "a charge of 400.00 USD.",
        "100.00 USD worse off than under a split pro rata to shortfall.",
    )
    assert_tells(text(page, "#terms"), "below 1: × 0.5 from 1: × 1")


def test_a_load_following_payout_is_told_with_its_delay(show):
    # Alone the car closes 9 of the squared distance of 10, and the pump 1. Together they close it all.
    page = show(scenes.settled(*scenes.load_following()))
    assert_tells(story(page, "car"), "has 3 kWh", "delays it by 30 minutes", "a credit of 90.00 USD.")
    assert_tells(story(page, "pump"), "The metered load is 1 kWh.", "cannot be delayed", "Pro rata 25.00")
    assert "Revenue share" not in text(page, "#story")


def test_a_revision_tells_what_is_to_be_transferred(show):
    page = show(scenes.revised())
    assert_tells(story(page, "mill"), "Revision 1 −216.67 USD Revision 2 −116.67 USD To transfer +100.00 USD")
    assert_tells(
        text(page, "#history"), "Resettle true-up Settled, revision 2 15 Jul 2026, 18:00 −300.00 USD"
    )


def test_a_cancellation_tells_the_reversal(show):
    told = story(show(scenes.revised(cancel=True)), "mill")
    assert_tells(told, "−216.67 USD in revision 1 no longer stands", "216.67 USD to the participant.")


def test_a_restored_revision_tells_what_its_payouts_hold(show):
    told = story(show(scenes.restored()), "bakery")
    assert_tells(told, "a delivery of 200 kWh", "a charge of 66.66 USD.")
    assert "Pro rata" not in told


def test_an_unsettled_event_tells_deliveries_and_no_money(show):
    page = show(scenes.running(talmud.opening(), [talmud.reading("mill", 150, interval_minutes=30)]))
    told = story(page, "mill")
    assert_tells(
        told, "The baseline so far of 200 kWh less the 150 kWh metered", "50% of the event is covered"
    )
    assert "USD" not in told
    assert rows(page)[2] == ["mill", "300.000", "50.000", "250.000", "50%"]
    assert_tells(story(show(scenes.running(*scenes.load_following())), "pump"), "load is 1 kWh so far.")


def test_a_sampled_payout_comes_with_its_margin(show):
    statement = scenes.settled(*scenes.tiered())
    bakery, *others = statement.entries
    uncertain = bakery._replace(payout=bakery.payout.model_copy(update={"std_error": Decimal("0.51")}))
    page = show(replace(statement, entries=[uncertain, *others]))
    assert_tells(story(page, "bakery"), "With 95% confidence it is within 1.00 USD", "Payout 300.00 ± 1.00")
    assert "±1.00" in rows(page)[0]


@pytest.mark.parametrize(
    ("currency", "revenue", "shown"),
    [
        ("JPY", "999999999999", "999,999,999,999"),
        ("USD", "0.07", "0.07"),
        ("KWD", "999999999999.999", "999,999,999,999.999"),
    ],
)
def test_every_digit_of_an_amount_is_kept_in_any_currency(show, currency, revenue, shown):
    program = {"kind": "reserve", "committed_kwh": 1, "penalty_per_kwh": 0, "revenue": revenue}
    opening = talmud.opening(currency=currency, program=program, participants=[talmud.participant("mill")])
    page = show(scenes.settled(opening, talmud.readings()), link("mill"), width=320)
    assert text(page, "#amount") == text(page, ".tiles .value >> nth=0") == f"{shown} {currency}"
    assert rows(page)[0][3] == shown
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_pro_rata_amount_too_large_for_a_float_keeps_its_digits(show):
    statement = scenes.settled(*scenes.tiered())
    bakery, *others = statement.entries
    huge = bakery._replace(explanation=f'{{"pro_rata_minor": {2**63 + 1}}}')
    page = show(replace(statement, entries=[huge, *others]))
    assert rows(page)[0][-2:] == ["92,233,720,368,547,758.09", "−92,233,720,368,547,458.09"]


def test_one_participants_page_opens_on_that_participant(show):
    page = show(scenes.settled(talmud.opening(), talmud.readings(), "mill"))
    assert text(page, "#amount") == "−216.67 USD"
    assert page.locator("#participants, #payouts").count() == 0


def test_what_a_check_found_is_told_with_its_figure_and_what_to_do(show):
    spike = [day_of("home", 15, 1, 65535)]
    page = show(household({"method": "10-in-10"}, spike, timezone=None, min_coverage=0), link("home"))
    advice = "Send the right readings with a higher version"
    assert_tells(text(page, "#story"), 'the meter "home" reads 65,535 kW', "its usual peak is 6 kW", advice)
    assert_tells(text(page, "body"), "implausible_data doubts 1 of the participants", "no_timezone")
