"""The page of an event in which one participant has lost its explanation, read in Chromium."""

from dataclasses import replace

import pytest

from fairshed.statement import Statement
from fairshed.store.erasure.answers import ERASED_EXPLANATION
from tests import talmud
from tests.settlement.building import event_of
from tests.settlement.test_delivery_and_capacity import capacity, july, period_answer, revision_of
from tests.statement import scenes
from tests.statement.chromium import rows, story, text

STEPS = scenes.two_homes({"kind": "delivery", "price_per_kwh": 2, "step_minutes": 30, "floor": "portfolio"})


def period():
    fields = july(capacity(["e1"]), [{"participant_id": "keen"}, {"participant_id": "idle"}])
    return Statement.of(event_of(fields).opening, period_answer(fields, [revision_of(*STEPS)])[2])


@pytest.mark.parametrize(
    ("make", "name", "amount"),
    [
        (lambda: scenes.settled(talmud.opening(), talmud.readings()), "mill", "−216.67 USD"),
        (lambda: scenes.settled(*STEPS), "keen", "4.00 USD"),
        (lambda: scenes.settled(*scenes.load_following()), "pump", "10.00 USD"),
        (period, "keen", "10.00 USD"),
    ],
    ids=["reserve", "delivery", "load_following", "capacity"],
)
def test_an_erased_participant_keeps_its_amount_and_no_figure_is_made_up(show, make, name, amount):
    whole = make()
    entries = [
        one._replace(explanation=ERASED_EXPLANATION) if one.payout.participant_id == name else one
        for one in whole.entries
    ]
    page = show(replace(whole, entries=entries))
    told = story(page, name)
    assert f"{name}: {amount}" in told and "readings were erased" in told
    everything = text(page, "body") + str(rows(page))
    assert [
        words
        for words in ("undefined", "NaN", "null", "A split pro rata", "the pay for")
        if words in everything
    ] == []
