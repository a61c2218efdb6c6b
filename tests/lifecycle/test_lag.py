from hypothesis import example, given, settings

from fairshed.lifecycle.machine import CANCEL
from tests.lifecycle.scripts import SCRIPTS, Model
from tests.talmud import cancel, close, enroll, opening, participant, resettle

FARM = enroll(participant("farm"))
GROWS_AFTER_THE_CLOSE = [opening(min_coverage=0), close(participant_count=3), FARM, resettle("r")]


def promptly(messages):
    return Model().run([(message, len(messages)) for message in messages])


def at_the_end(messages):
    return [(message, 0) for message in messages]


def outline(model):
    return [(one.answer.status, one.answer.revision, len(one.roster)) for one in model.answered]


@settings(max_examples=300)
@given(SCRIPTS)
@example(at_the_end(GROWS_AFTER_THE_CLOSE))
@example(at_the_end([opening(), close(), cancel()]))
def test_lag_changes_only_which_later_enrolments_count_and_what_a_cancel_overtakes(script):
    prompt, lagging = promptly([message for message, _ in script]), Model().run(script)
    assert (lagging.refused, lagging.journal.log) == (prompt.refused, prompt.journal.log)

    early, late = ([one for one in run.answered if one.answer.request != CANCEL] for run in (prompt, lagging))
    if CANCEL in prompt.journal.requests:
        assert prompt.state == lagging.state == "cancelled"
        early = early[: len(late)]
    released_by_a_latecomer = False
    for first, second in zip(early, late, strict=True):
        assert second.answer.request == first.answer.request
        assert second.event.min_coverage == first.event.min_coverage
        assert second.event.estimator == first.event.estimator
        assert second.roster[: len(first.roster)] == first.roster
        assert second.answer.revision or not first.answer.revision, "lag holds what would have been paid"
        if not released_by_a_latecomer:
            assert second.event.participant_count == first.event.participant_count
            assert second.answer == first.answer or second.roster != first.roster
            released_by_a_latecomer = second.answer != first.answer


def test_a_roster_that_had_the_announced_size_is_paid_as_it_stood():
    expected = [("settled", 1, 3), ("settled", 2, 4)]
    assert outline(promptly(GROWS_AFTER_THE_CLOSE)) == expected
    assert outline(Model().run(at_the_end(GROWS_AFTER_THE_CLOSE))) == expected


def test_an_enroll_that_was_sent_before_the_close_counts_though_it_arrives_after():
    model = Model()
    for message, sent_at in ((opening(), 1), (close(participant_count=3), 3), (FARM, 2)):
        model.send(message, sent_at)
    model.answer(1)
    assert outline(model) == [("held", None, 4)]
