import pytest
from hypothesis import example, given, settings

from fairshed.lifecycle.machine import CANCEL
from tests.lifecycle.scripts import SCRIPTS, Model
from tests.talmud import amend, cancel, close, enroll, opening, participant, resettle

FARM = enroll(participant("farm"))
GROWS_AFTER_THE_CLOSE = [opening(min_coverage=0), close(participant_count=3), FARM, resettle("r")]
AMENDED_AFTER_THE_CLOSE = [
    *GROWS_AFTER_THE_CLOSE,
    amend("a", withdraw=["farm"], participants=[participant("mill", pledged_kwh=400), participant("shop")]),
    enroll(participant("school", meter_ids=["farm"])),
    resettle("s"),
    amend("b", terms={"min_coverage": 1}, participants=[participant("mill", pledged_kwh=500)]),
]


def promptly(messages):
    return Model().run([(message, len(messages)) for message in messages])


def at_the_end(messages):
    return [(message, 0) for message in messages]


def outline(model):
    return [(one.answer.status, one.answer.revision, len(one.roster)) for one in model.answered]


@settings(max_examples=300)
@given(SCRIPTS)
@example(at_the_end(AMENDED_AFTER_THE_CLOSE))
@example(at_the_end(GROWS_AFTER_THE_CLOSE))
@example(at_the_end([opening(), close(), cancel()]))
def test_lag_changes_only_which_later_enrolments_count_and_what_a_cancel_overtakes(script):
    prompt, lagging = promptly([message for message, _ in script]), Model().run(script)
    assert (lagging.refused, lagging.journal.log) == (prompt.refused, prompt.journal.log)

    early, late = ([one for one in run.answered if one.answer.request != CANCEL] for run in (prompt, lagging))
    if CANCEL in prompt.journal.requests:
        assert prompt.state == lagging.state == "cancelled"
        early = early[: len(late)]
    enrolls = [message for message, _ in script if message["type"] == "enroll"]
    enrolled = {one["participant_id"] for message in enrolls for one in message["participants"]}
    released_by_a_latecomer = False
    for first, second in zip(early, late, strict=True):
        assert second.answer.request == first.answer.request
        assert second.event.opening == first.event.opening
        assert second.event.min_coverage == first.event.min_coverage
        assert second.event.estimator == first.event.estimator
        assert second.roster.items() >= first.roster.items()
        assert second.roster.keys() - first.roster.keys() <= enrolled
        assert second.answer.revision or not first.answer.revision, "lag holds what would have been paid"
        if not released_by_a_latecomer:
            assert second.event.participant_count == first.event.participant_count
            assert second.answer == first.answer or second.roster != first.roster
            released_by_a_latecomer = second.answer != first.answer


def test_a_roster_that_had_the_announced_size_is_paid_as_it_stood():
    expected = [("settled", 1, 3), ("settled", 2, 4)]
    assert outline(promptly(GROWS_AFTER_THE_CLOSE)) == expected
    assert outline(Model().run(at_the_end(GROWS_AFTER_THE_CLOSE))) == expected


@pytest.mark.parametrize(
    ("late", "partition", "answer"),
    [
        (FARM, 1, ("held", None, 4)),
        (amend("a", withdraw=["mill"]), 1, ("held", None, 2)),
        (amend("a", withdraw=["mill"]), 0, ("settled", 1, 3)),  # only its sender's clock is behind
    ],
)
def test_what_another_partition_delivers_late_counts_if_it_was_sent_first(late, partition, answer):
    model = Model()
    model.send(opening(min_coverage=0), 1)
    model.send(close(participant_count=3), 3)
    model.send(late, 2, partition)
    model.answer(1)
    assert outline(model) == [answer]


def test_an_amendment_that_overtakes_a_request_in_another_partition_stays_after_it():
    model = Model()
    model.send(opening(min_coverage=0), 1)
    model.send(amend("a", withdraw=["mill"]), 3, partition=1)
    model.send(enroll(participant("tenant", meter_ids=["mill"])), 4, partition=1)
    model.send(close(), 2)
    model.answer(1)
    assert sorted(model.answered[0].roster) == ["bakery", "cold-store", "mill"]


def test_a_request_sees_no_enroll_that_rests_on_a_later_amendment():
    tenant = enroll(participant("tenant", meter_ids=["mill"]))
    script = at_the_end([opening(), close(), FARM, amend("a", withdraw=["mill"]), tenant, resettle("r")])
    assert [sorted(one.roster) for one in Model().run(script).answered] == [
        ["bakery", "cold-store", "farm", "mill"],
        ["bakery", "cold-store", "farm", "tenant"],
    ]


def test_between_an_amendment_and_an_override_the_later_wins():
    messages = [
        opening(min_coverage="0.1", checks={"zero_load": "hold", "coarse_data": "gap"}),
        close(),
        resettle("a", min_coverage="0.2", checks={"zero_load": "ignore"}),
        amend("other", terms={"timezone": "UTC"}),
        resettle("b"),
        amend("both", terms={"min_coverage": "0.3", "checks": {"future_data": "hold"}}),
        resettle("c"),
        amend("default", terms={"min_coverage": None, "checks": None}),
        resettle("d"),
        resettle("e", min_coverage="0.4", checks={"large_pledge": "flag"}),
    ]
    events = [one.event for one in Model().run(at_the_end(messages)).answered]
    assert [(str(event.min_coverage), event.opening.checks) for event in events] == [
        ("0.1", {"zero_load": "hold", "coarse_data": "gap"}),
        ("0.2", {"zero_load": "ignore", "coarse_data": "gap"}),
        ("0.2", {"zero_load": "ignore", "coarse_data": "gap"}),
        ("0.3", {"future_data": "hold"}),
        ("0.8", {}),
        ("0.4", {"large_pledge": "flag"}),
    ]
