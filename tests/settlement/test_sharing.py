from datetime import UTC, datetime
from fractions import Fraction
from math import floor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairshed.messages import Payout, Refusal, Settlement, amended, event_from, same_open, terms_json
from fairshed.settlement import Standing, cancel
from fairshed.settlement.ledger.sharing import share
from tests.settlement.building import Settled, opening, reserve, with_shortfalls

FUNDED = {"min_payout": 0, "funded_by": "participants", "fee_ratio": "0.1"}


def settled_with(sharing, standing=None, **terms):
    """The gross amounts are 30.00, 10.00 and -4.00."""
    fields, readings = with_shortfalls([0, 20_000, 34_000], program=reserve(3, 1, 90), **terms)
    return Settled(fields | {"sharing": sharing}, readings, standing=standing)


def plainly(gross, minimum, funded_by, fee_ratio):
    """Each participant's top-up, fee and amount."""
    top_ups = [0 if minimum is None else max(minimum - one, 0) for one in gross]
    excess = [max(one - minimum, 0) for one in gross] if funded_by == "participants" else []
    if any(excess):
        cost = min(sum(top_ups), sum(excess))
        due = [Fraction(cost * one, sum(excess)) for one in excess]
        rounded_up = sorted(range(len(due)), key=lambda at: -(due[at] % 1))[: cost - sum(map(floor, due))]
        top_ups = [one - floor(due[at]) - (at in rounded_up) for at, one in enumerate(top_ups)]
    rows = []
    for one, top_up in zip(gross, top_ups, strict=True):
        fee = floor(Fraction(fee_ratio) * max(one + top_up - max(minimum or 0, 0), 0))
        rows.append((top_up, fee, one + top_up - fee))
    return rows


@st.composite
def sharings(draw):
    """The terms in cents, and as a message has them."""
    minimum = draw(st.none() | st.just(0) | st.integers(-3000, 3000))
    funded_by = "aggregator" if minimum is None else draw(st.sampled_from(["aggregator", "participants"]))
    fee_ratio = draw(st.sampled_from(["0", "1", "0.2", "0.333", "0.99999999999999999999"]))
    min_payout = None if minimum is None else f"{minimum}e-2"
    terms = {"min_payout": min_payout, "funded_by": funded_by, "fee_ratio": fee_ratio}
    return (minimum, funded_by, fee_ratio), terms


@settings(max_examples=150)
@given(st.lists(st.integers(-9000, 9000), min_size=1, max_size=40), sharings())
def test_sharing_agrees_with_a_plain_calculation(gross, sharing):
    in_cents, terms = sharing
    shared = share(event_from(opening(sharing=terms)), np.array(gross))
    assert list(zip(*shared, strict=True)) == plainly(gross, *in_cents)


@settings(max_examples=40)
@given(st.lists(st.integers(-2000, 9000), min_size=1, max_size=6), sharings())
def test_both_balances_hold_and_nobody_gets_less_than_the_minimum(shortfalls, sharing):
    (minimum, *others), terms = sharing
    fields, readings = with_shortfalls(shortfalls, program=reserve(1, "7.77", "100.01"))
    gross, settled = Settled(fields, readings), Settled(fields | {"sharing": terms}, readings)
    rows = [(one.top_up_minor, one.fee_minor, one.amount_minor) for one in settled.payouts.values()]
    assert rows == plainly(gross.column("amount_minor"), minimum, *others)
    for one in settled.payouts.values():
        assert one.amount_minor == one.revenue_minor + one.shapley_minor + one.top_up_minor - one.fee_minor
        assert minimum is None or one.amount_minor >= minimum
    summary = settled.settlement
    assert summary.total_minor == sum(settled.column("amount_minor"))
    assert summary.gross_minor == summary.total_minor + summary.aggregator_minor
    assert summary.gross_minor == gross.settlement.total_minor == gross.settlement.gross_minor
    assert gross.settlement.aggregator_minor == 0


def test_the_example_in_the_docs():
    settled = settled_with(FUNDED)
    assert settled.column("top_up_minor") == [-300, -100, 400]
    assert settled.column("amount_minor") == [2430, 810, 0]
    assert (settled.settlement.gross_minor, settled.settlement.aggregator_minor) == (3600, 360)
    # Without leeway the penalty is linear, so a split by shortfall, shared alike, pays the same.
    assert [why.pro_rata_minor for why in settled.explanations.values()] == [2430, 810, 0]


def test_what_the_participants_cannot_cover_falls_to_the_aggregator():
    settled = settled_with(FUNDED | {"min_payout": 20})
    assert (settled.column("amount_minor"), settled.settlement.aggregator_minor) == ([2000] * 3, -2400)


def test_the_minimum_is_in_units_of_the_currency():
    assert settled_with({"min_payout": 12}, currency="JPY").column("amount_minor") == [30, 12, 12]


def test_large_amounts_stay_exact():
    terms = event_from(opening(sharing=FUNDED | {"fee_ratio": "0.123456789"}))
    gross = [10**15, 2 * 10**14 + 7, -(10**15) + 1]
    shared = share(terms, np.array(gross))
    assert list(zip(*shared, strict=True)) == plainly(gross, 0, "participants", "0.123456789")


def test_top_ups_past_the_limit_hold_the_event():
    assert settled_with({"min_payout": "5e11"}, currency="KWD").settlement.reason == "amount_too_large"


def test_a_reversal_gets_no_minimum_and_every_payout_has_the_window():
    sharing, standing = {"min_payout": 5, "fee_ratio": "0.5"}, Standing(1, {"gone": 500, "p00": 3000})
    settled = settled_with(sharing, standing)
    assert settled.column("amount_minor") == [0, 1750, 750, 500]
    assert settled.column("adjustment_minor") == [-500, -1250, 750, 500]
    summary, lines, _ = cancel(event_from(opening(sharing=sharing)), 2, standing)
    assert (summary.total_minor, summary.gross_minor, summary.aggregator_minor) == (0, 0, 0)
    cancelled = [line.payout for line in lines]
    for one in (settled.payouts["gone"], *cancelled):
        assert (one.amount_minor, one.top_up_minor, one.fee_minor) == (0, 0, 0)
    windows = {(one.event_start, one.event_end) for one in (*settled.payouts.values(), *cancelled)}
    assert windows == {(datetime(2026, 7, 15, 21, tzinfo=UTC), datetime(2026, 7, 15, 23, tzinfo=UTC))}


def test_a_hold_has_no_totals():
    summary = Settled(opening(sharing=FUNDED, min_coverage=1)).settlement
    assert (summary.status, summary.gross_minor, summary.aggregator_minor) == ("held", None, None)


def test_messages_of_the_release_read_as_if_nothing_was_shared():
    settled = settled_with(None)
    old = settled.settlement.model_dump_json(exclude={"gross_minor", "aggregator_minor"})
    assert Settlement.model_validate_json(old) == settled.settlement
    new = {"top_up_minor", "fee_minor", "event_start", "event_end"}
    payout = Payout.model_validate_json(settled.payouts["p00"].model_dump_json(exclude=new))
    assert (payout.top_up_minor, payout.fee_minor, payout.event_start) == (0, 0, None)


def test_the_digest_covers_sharing_and_an_empty_one_is_none():
    digests = [settled_with(one).settlement.input_digest for one in (None, {}, {"min_payout": 0}, FUNDED)]
    assert digests[0] == digests[1] and len(set(digests)) == 3
    assert same_open(event_from(opening()), event_from(opening(sharing={"fee_ratio": "0.0"})))
    assert "sharing" not in terms_json(event_from(opening()))


@pytest.mark.parametrize(
    ("terms", "detail"),
    [
        ({"funded_by": "participants"}, 'sharing: "funded_by" needs "min_payout"'),
        ({"funded_by": "grid"}, "sharing.funded_by: Input should be 'aggregator' or 'participants'"),
        ({"fee_ratio": "1.01"}, "sharing.fee_ratio: must be between 0 and 1"),
        ({"fee_ratio": -1}, "sharing.fee_ratio: must not be negative"),
        ({"min_payout": "0.005"}, "sharing.min_payout: is finer than the minor unit of USD"),
        ({"fee": 1}, "sharing.fee: is not a known field"),
    ],
)
def test_wrong_terms_are_refused_on_an_open_and_in_an_amend(terms, detail):
    with pytest.raises(Refusal, match=f"^{detail}"):
        event_from(opening(sharing=terms))
    amend = {"type": "amend", "event_id": "e", "request_id": "r", "terms": {"sharing": terms}}
    with pytest.raises(Refusal, match=f"^terms.{detail}"):
        amended(event_from(opening()), event_from(amend).terms)
