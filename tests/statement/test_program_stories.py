"""What the page says of `delivery`, `capacity`, `sharing` and the baselines' rules, read in Chromium."""

from tests import talmud
from tests.statement import scenes
from tests.statement.chromium import link, rows, story, text
from tests.statement.test_stories import assert_tells, day_of, household


def test_a_price_for_each_kwh_is_told_step_by_step_with_the_fee(show):
    program = {"kind": "delivery", "price_per_kwh": "2.25", "step_minutes": 30, "min_kwh": "0.5"}
    terms = scenes.two_homes(program, sharing={"fee_ratio": "0.2", "min_payout": "0.10"})
    page = show(scenes.settled(*terms))
    told = story(page, "keen")
    assert_tells(
        told,
        "is a delivery of 1 kWh. 17:00 2.000 kWh 17:30 −1.000 kWh",
        "Each step of 30 minutes counts by itself, and a negative one as zero. The credit is 2 kWh.",
        "At 2.25 USD for each kWh, the pay for 2 kWh is 4.50 USD.",
        "Of the 4.50 USD, the aggregator keeps 0.88 USD.",
        "Earnings 4.50 USD Aggregator’s fee −0.88 USD Payout 3.62 USD",
        "Baseline error not measured Sampling error none",
    )
    assert [words for words in ("Shapley", "pledge", "Pro rata") if words in told] == []
    assert_tells(
        story(page, "idle"),
        "A credit must come to at least 0.5 kWh, and this one does not. The credit is 0 kWh.",
        "That comes to 0.00 USD, and nobody gets less than 0.10 USD. The top-up is 0.10 USD.",
    )
    assert_tells(
        text(page, "#summary"),
        "The deliveries earn 4.50 USD, and each participant gets what its own adds.",
        "the aggregator keeps 0.78 USD: it takes 0.88 USD in fees, and pays 0.10 USD in top-ups.",
    )
    assert_tells(text(page, "#terms"), "2.25 USD for each kWh below", "20% of each amount’s part above 0.10")
    assert rows(page)[1] == ["keen", "1.000", "2.000", "3.62"]


def test_a_commitment_to_use_more_is_told_with_its_penalty_and_who_funds_the_minimum(show):
    # Each half hour forfeits 1 USD without delivery. In the second, "keen" wins half back, and earns 2.
    program = {"kind": "delivery", "price_per_kwh": 2, "step_minutes": 30, "direction": "up"}
    program |= {"committed_kw": 4, "penalty_per_kwh": "0.5"}
    terms = scenes.two_homes(program, sharing={"min_payout": 0, "funded_by": "participants"})
    page = show(scenes.settled(*terms))
    assert_tells(
        story(page, "keen"),
        "This event pays for more use.",
        "The 3 kWh metered less the baseline of 4 kWh is a delivery of −1 kWh.",
        "the portfolio owes 2.00 USD before any delivery is counted.",
        "That is split equally, which gives −1.00 USD.",
        "each gets what its own adds to the portfolio’s pay: 2.50 USD.",
        "Commitment share −1.00 USD Earnings 2.50 USD Toward others’ top-ups −1.00 USD Payout 0.50 USD",
    )
    assert "Load above it counts as delivered" in text(page, "#load")


def test_a_period_is_told_event_by_event(show, tmp_path):
    # "keen" gives 1 and 1 kW, and "idle" 0.2 kW in the one event that lists it. Either alone meets 0.1 kW.
    page = show(scenes.period_page(tmp_path, committed_kw="0.1"))
    assert_tells(
        story(page, "idle"),
        "adds up to 0.2 kWh. 15 Jul, 17:00 0.200 kWh 16 Jul, 17:00 –",
        "An event that it was not in counts as zero. Over 2 events, with each hour weighing the same",
        "the mean is 0.1 kW.",
        "The deliveries together change the portfolio’s pay by 10.00 USD",
        "Here that is a credit of 5.00 USD.",
    )
    assert "Mean power 1.1 kW for a commitment of 0.1 kW Events 2" in text(page, "#summary")
    assert "Baseline" not in text(page, "#terms")


def test_a_period_without_events_is_paid_in_full(show, tmp_path):
    told = story(show(scenes.period_page(tmp_path, committed_kw=3, event_ids=[])), "keen")
    assert_tells(told, "the commitment is paid in full. That is split equally, which gives 150.00 USD.")
    assert "Delivery" not in told


def test_the_markets_day_rules_and_limits_are_told(show):
    baseline = {"method": "x-of-y", "keep": 2, "of": 4, "drop_highest": 1, "low_day_ratio": "0.5"}
    baseline |= {"adjustment": "additive", "adjust_limits": ["0.9", "1.1"], "adjust_minutes": [[-240, -120]]}
    page = show(household(baseline, [day_of("home", 15, 3, 1)]), link("home"))
    assert_tells(
        text(page, "#story"),
        "was 7 kWh: the mean use at the same time on the 2 that follow the highest of 4 comparable days.",
        "Left out as the highest: Tue 7 Jul. Left out as the lowest: Mon 13 Jul.",
        "Left out for unusually low use: Tue 14 Jul.",
        "from 13:00 to 15:00, the use was 6 kWh, against 2 kWh",
        "but only to between 90% and 110% of what it was. It rises by 0.7 kWh, which makes it 7.7 kWh.",
    )
    assert_tells(text(page, "#terms"), "The 2 after the 1 highest of 4 days", "none under 50% of their mean")


def test_a_control_group_and_the_baselines_error_are_told_on_a_phone(show):
    controls = [f"control-{number}" for number in range(30)]
    used = {"home": {13: 5, 14: 6, 15: 4}} | {name: {13: 1, 14: 1, 15: 1.5} for name in controls}
    readings = [day_of(name, day, 1, kwh) for name in used for day, kwh in used[name].items()]
    baseline = {"method": "x-of-y", "keep": 1, "of": 1, "placebo_days": 1}
    opening = talmud.opening(
        program={"kind": "delivery", "price_per_kwh": 1},
        baseline=baseline | {"adjustment": "control", "control_meter_ids": controls},
        participants=[{"participant_id": "home"}],
    )
    page = show(scenes.settled(opening, readings, "home"), width=320)
    assert_tells(
        text(page, "#story"),
        "30 meters that were not asked to respond used 45 kWh during the event, against their own baselines",
        "It is multiplied by 1.5, which makes it 9 kWh.",
        "Baseline error ± 1 kWh Sampling error none",
        "largest miss on 1 earlier day without an event",
    )
    assert "a control group of 30 meters" in text(page, "#terms")
    assert "control-" not in page.content()
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_delivery_is_told_while_it_runs_and_once_it_is_restored(show):
    terms = scenes.two_homes({"kind": "delivery", "price_per_kwh": 2}, sharing={"fee_ratio": "0.5"})
    told = story(show(scenes.running(*terms, elapsed_seconds=3600)), "keen")
    assert "The baseline so far of 4 kWh less the 3 kWh metered is a delivery of 1 kWh. Data coverage" in told
    page = show(scenes.restored(*terms))
    assert_tells(story(page, "keen"), "The credit is 1 kWh.", "Aggregator’s fee −1.00 USD Payout 1.00 USD")
    assert "the aggregator keeps 1.20 USD." in text(page, "#summary")
