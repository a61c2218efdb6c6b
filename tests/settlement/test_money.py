from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairshed.settlement.ledger import money
from tests.settlement.building import Settled, reserve, with_shortfalls


def split_pro_rata(total, weights):
    return money.split_pro_rata(total, np.array(weights)).tolist()


def split_by_values(total, values):
    return money.split_by_values(total, np.array(values)).tolist()


@pytest.mark.parametrize(
    ("total", "weights", "shares"),
    [
        (100, [1, 1, 1], [34, 33, 33]),
        (-100, [1, 1, 1], [-33, -33, -34]),
        (10, [1, 0, 2], [3, 0, 7]),
        (Fraction(5, 2), [1], [2]),
        (Fraction(7, 2), [1], [4]),
        (Fraction(-5, 2), [1], [-2]),
        (1, [10**7, 10**7 + 1], [1, 0]),
        (1, [10**5, 10**5 + 1], [0, 1]),
    ],
)
def test_the_largest_remainders_get_the_spare_units_and_near_ties_go_to_the_first(total, weights, shares):
    assert split_pro_rata(total, weights) == shares


@pytest.mark.parametrize("count", [2, 3, 7, 40])
def test_a_tie_goes_to_the_smaller_id_in_both_parts_whatever_the_order_of_the_roster(count):
    # Equal homes share one cent of revenue, and a penalty that leaves one cent spare.
    program = reserve(count, penalty_per_kwh=str(Decimal(count - 1) / 100), revenue="0.01")
    fields, readings = with_shortfalls([500, 500] + [0] * (count - 2), program=program)
    fields["participants"].reverse()
    settled = Settled(fields, readings)
    assert settled.column("participant_id") == sorted(settled.payouts)
    assert settled.column("revenue_minor") == [1] + [0] * (count - 1)
    assert settled.column("shapley_minor")[:2] == [-((count - 1) // 2), -(count // 2)]


def test_float_noise_does_not_decide_a_tie():
    assert split_by_values(1, [0.4999999999, 0.5000000001]) == [1, 0]


@settings(max_examples=200)
@given(
    st.fractions(-(10**15), 10**15),
    st.lists(st.floats(-1e16, 1e16) | st.just(0.0), min_size=1, max_size=12),
)
def test_shares_balance_however_far_the_floats_are_off(total, values):
    shares = split_by_values(total, values)
    assert sum(shares) == round(total)
    if any(abs(value) > 1e-9 for value in values):
        assert all(share == 0 for share, value in zip(shares, values, strict=True) if value == 0)


@given(st.fractions(-(10**15), 10**15), st.lists(st.integers(0, 10**15), min_size=1, max_size=12).filter(any))
def test_no_share_is_a_whole_unit_from_its_exact_value(total, weights):
    shares = split_pro_rata(total, weights)
    assert sum(shares) == round(total)
    assert all(abs(share - total * w / sum(weights)) < 1 for share, w in zip(shares, weights, strict=True))


@pytest.mark.parametrize(
    ("currency", "revenue_minor", "shapley_minor"),
    [("JPY", 10, -2), ("USD", 1050, -250), ("KWD", 10500, -2500)],
)
def test_money_is_counted_in_the_currencys_minor_unit(currency, revenue_minor, shapley_minor):
    settled = Settled(*with_shortfalls([2500], program=reserve(1, 1, "10.5"), currency=currency))
    (payout,) = settled.payouts.values()
    assert (payout.revenue_minor, payout.shapley_minor) == (revenue_minor, shapley_minor)
    assert payout.shapley_value == Decimal("-2.5")
    assert settled.settlement.total_minor == revenue_minor + shapley_minor


@settings(max_examples=150)
@given(
    homes=st.lists(
        st.tuples(st.integers(1, 10**9), st.integers(-(10**10), 10**10) | st.integers(-3, 3)),
        min_size=1,
        max_size=7,
    ),
    rate=st.decimals(0, 100, places=7),
    revenue=st.decimals(0, 10**10, places=5),
    leeway_share=st.fractions(0, Fraction(99, 100)),
    method=st.sampled_from(["exact", "adaptive"]),
    currency=st.sampled_from([("JPY", 1), ("USD", 100), ("CLF", 10_000)]),
)
def test_payouts_sum_to_the_exact_total_and_a_null_player_gets_nothing(
    homes, rate, revenue, leeway_share, method, currency
):
    pledges, shortfalls = zip(*homes, (0, 0), strict=True)
    leeway, (code, minor) = int(sum(pledges) * leeway_share), currency
    program = reserve(f"{sum(pledges) - leeway}e-3", str(rate), str(revenue))
    estimator = {"method": method, "samples": 100}
    settled = Settled(
        *with_shortfalls(shortfalls, pledges, program=program, estimator=estimator, currency=code)
    )
    penalty = max(0, sum(shortfalls) - leeway) * Fraction(rate) * minor / 1000
    revenue_minor = round(Fraction(revenue) * minor)
    penalty_minor = revenue_minor - round(Fraction(revenue) * minor - penalty)
    assert sum(settled.column("shapley_minor")) == -penalty_minor
    assert sum(settled.column("revenue_minor")) == revenue_minor
    assert (
        sum(settled.column("amount_minor")) == settled.settlement.total_minor == revenue_minor - penalty_minor
    )
    assert sum(why.pro_rata_minor for why in settled.explanations.values()) == settled.settlement.total_minor
    assert settled.column("amount_minor")[-1] == settled.column("shapley_value")[-1] == 0
    for payout in settled.payouts.values():
        assert type(payout).model_validate_json(payout.model_dump_json()) == payout
