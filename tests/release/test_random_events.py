"""Random events settle as they did in the release. `make compare` is the long run."""

from decimal import Decimal

import pytest

from tests.release import random_events, random_readings, random_terms
from tests.release.comparison import compare, differences, report

EVENT_COUNT = 150
KINDS = [
    *random_readings.VALUES,
    *random_readings.LAYOUTS,
    *random_readings.UNTIDINESS,
    *random_events.WINDOWS,
    *random_terms.PROGRAMS,
    *random_terms.BASELINES,
    *random_terms.ADJUSTMENTS,
    *random_terms.CURRENCIES,
    *random_terms.CALENDARS,
    *(f"reason {reason}" for reason in random_terms.HOLDS),
    *(f"method {method}" for method in random_terms.ESTIMATORS if method != "auto"),
    *(f"flag {flag}" for flag in ["missing_data", "no_baseline", "no_adjustment", "estimated_data"]),
    *["enroll", "close", "resettle", "cancel", "repeated message", "flag cancelled", "adjusted payout"],
    *["auto", "several meters", "twins", "other events", "no timezone", "given profile"],
    *["equal digests", "unequal digests"],
]
PAYOUT = {"payout_id": "x", "participant_id": "a", "amount_minor": 5, "metered_kwh": Decimal("1.5")}
SETTLEMENT = {"status": "settled", "reason": None, "input_digest": "d1", "engine_version": "0.1.0"}


@pytest.fixture(scope="module")
def comparison(release, tmp_path_factory):
    cases = list(random_events.random_cases(1, EVENT_COUNT))
    return compare(release, cases, tmp_path_factory.mktemp("random"))


def test_every_field_that_the_release_printed_has_the_same_value(comparison):
    if comparison.differences:
        pytest.fail(f"{report(comparison.differences)}\nmake compare EVENTS={EVENT_COUNT}", pytrace=False)


def test_the_events_are_of_every_kind_and_most_are_paid(comparison):
    assert [kind for kind in KINDS if not comparison.reached[kind]] == []
    assert comparison.reached["status settled"] > 2 / 3 * EVENT_COUNT


@pytest.mark.parametrize(
    ("working", "fields"),
    [
        ([PAYOUT | {"new": 1, "metered_kwh": Decimal("1.50")}, SETTLEMENT, SETTLEMENT], []),
        ([PAYOUT, *[SETTLEMENT | {"input_digest": "d2", "engine_version": "0.2.0"}] * 2], []),
        ([PAYOUT | {"amount_minor": 6}, SETTLEMENT, SETTLEMENT], ["amount_minor"]),
        ([PAYOUT | {"amount_minor": Decimal("5.0")}, SETTLEMENT, SETTLEMENT], ["amount_minor"]),
        ([PAYOUT, SETTLEMENT, SETTLEMENT | {"input_digest": "d2"}], ["input_digest"]),
        ([PAYOUT, SETTLEMENT, {k: v for k, v in SETTLEMENT.items() if k != "reason"}], ["reason"]),
        ([PAYOUT, PAYOUT, SETTLEMENT, SETTLEMENT], ["messages"]),
        ([SETTLEMENT, SETTLEMENT], ["messages"]),
    ],
)
def test_the_comparison_allows_new_fields_and_digests_and_nothing_else(working, fields):
    assert [
        each.field for each in differences(None, "e", [PAYOUT, SETTLEMENT, SETTLEMENT], working)
    ] == fields
