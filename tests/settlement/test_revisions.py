from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from fairshed.messages import event_from
from fairshed.settlement import Request, Standing, cancel, hold
from tests.settlement.building import Settled, reserve, with_shortfalls

FIELDS, READINGS = with_shortfalls([500, 1500], program=reserve(2, 1, 10))


def standing_after(settled):
    amounts = {name: payout.amount_minor for name, payout in settled.payouts.items()}
    return Standing(settled.settlement.revision, amounts)


def test_unchanged_inputs_give_zero_adjustments_under_new_ids():
    first = Settled(FIELDS, READINGS)
    second = Settled(FIELDS, READINGS, standing=standing_after(first))
    assert first.column("adjustment_minor") == first.column("amount_minor") == [450, 350]
    assert (second.column("adjustment_minor"), second.column("revision")) == ([0, 0], [2, 2])
    other = Settled(FIELDS | {"event_id": "f"}, READINGS)
    assert len({*first.column("payout_id"), *second.column("payout_id"), *other.column("payout_id")}) == 6


def test_a_participant_who_is_no_longer_listed_is_reversed_in_id_order():
    settled = Settled(FIELDS, READINGS, standing=Standing(3, {"p00": 400, "p00x": 70}))
    assert settled.column("participant_id") == ["p00", "p00x", "p01"]
    assert settled.column("adjustment_minor") == [50, -70, 350]
    assert (settled.payouts["p00x"].flags, settled.settlement.participant_count) == (("not_on_roster",), 3)


def test_a_cancel_before_any_payout_takes_no_revision():
    summary, lines, _ = cancel(event_from(FIELDS), 2, None)
    assert (summary.status, summary.revision, summary.participant_count, list(lines)) == (
        "cancelled",
        None,
        2,
        [],
    )


def test_a_cancel_after_settling_reverses_all():
    summary, lines, _ = cancel(event_from(FIELDS), 2, Standing(2, {"b": -5, "a": 7}))
    assert (summary.status, summary.trigger, summary.revision, summary.total_minor) == (
        "cancelled",
        "cancel",
        3,
        0,
    )
    payouts = [line.payout for line in lines]
    assert [(p.participant_id, p.amount_minor, p.adjustment_minor) for p in payouts] == [
        ("a", 0, -7),
        ("b", 0, 5),
    ]
    assert [line.payout for line in lines] == payouts


def test_a_hold_names_the_request_that_it_answers():
    summary, lines, _ = hold(event_from(FIELDS), 2, Request("resettle", "r1"), "input_lost", "why")
    assert (summary.status, summary.reason, summary.request_id, summary.revision) == (
        "held",
        "input_lost",
        "r1",
        None,
    )
    assert not list(lines)


@settings(max_examples=100)
@given(st.lists(st.lists(st.integers(-2000, 3000) | st.none(), max_size=5), max_size=6), st.booleans())
def test_adjustments_sum_to_the_latest_amount_across_any_corrections_holds_and_cancel(versions, is_cancelled):
    transferred, revisions, standing = Counter(), [], None
    for shortfalls in versions:
        fields, readings = with_shortfalls(
            [wh or 0 for wh in shortfalls], program=reserve(1, "3.33", "10.01"), min_coverage="0.6"
        )
        present = [each for each, wh in zip(readings, shortfalls, strict=True) if wh is not None]
        settled = Settled(fields, present, standing=standing)
        transferred.update({name: payout.adjustment_minor for name, payout in settled.payouts.items()})
        if settled.settlement.status == "settled":
            standing = standing_after(settled)
            revisions.append(standing.revision)
            assert transferred.total() == settled.settlement.total_minor
        assert dict(transferred) == (standing.amounts_minor if standing else {})
    assert revisions == list(range(1, len(revisions) + 1))
    if is_cancelled:
        lines = cancel(event_from(FIELDS), 2, standing).lines
        transferred.update({line.payout.participant_id: line.payout.adjustment_minor for line in lines})
        assert not any(transferred.values())
