"""Sequences of event messages, and a worker in memory that takes them with any lag."""

from typing import NamedTuple

from hypothesis import strategies as st

from fairshed.lifecycle.history import Answer, Asked, Sent, pending, state_name
from fairshed.lifecycle.journal import Journal
from fairshed.lifecycle.machine import CANCEL, CLOSE, Verdict, decide, request_of
from fairshed.messages import Refusal, event_from
from tests.talmud import METERED_KWH, amend, cancel, close, enroll, opening, participant, reading, resettle

LATECOMERS = ("farm", "school", "shop")
# The mill sends nothing, so a `min_coverage` of 1 holds the event.
READINGS = [reading(name, 100) for name in (*METERED_KWH, *LATECOMERS) if name != "mill"]

_COUNT = st.sampled_from([None, None, 3, 3, 4, 5])
_PROGRAM = {"kind": "reserve", "committed_kwh": 100, "penalty_per_kwh": 1}  # any of these rosters can meet it
_OPEN = st.builds(opening, program=st.just(_PROGRAM), min_coverage=st.sampled_from([0, 0, 1]))
_CLOSE = st.builds(close, grace_seconds=st.just(0), participant_count=_COUNT)
_ENROLL = st.sampled_from(
    [enroll(participant(name)) for name in LATECOMERS * 3]
    + [enroll(participant("farm", pledged_kwh=1)), enroll(participant("barn", meter_ids=["mill"]))]
)
_RESETTLE = st.builds(
    resettle,
    st.sampled_from("abcdef"),
    participant_count=st.none() | _COUNT,
    checks=st.sampled_from([{}, {}, {"zero_load": "ignore"}]),
    min_coverage=st.sampled_from([None, None, 0, 1]),
    estimator=st.sampled_from([None, None, {"method": "adaptive", "samples": 50}, {"method": "exact"}]),
)
_CHANGES = st.sampled_from(
    [
        {"withdraw": ["bakery"]},
        {"withdraw": ["farm"]},
        {"participants": [participant("bakery", pledged_kwh=350)]},
        {"participants": [participant("bakery", meter_ids=["farm"]), participant("shop", pledged_kwh=5)]},
        {"terms": {"min_coverage": 0}, "participants": [participant("farm", pledged_kwh=7)]},
        {"terms": {"min_coverage": 1}},
        {"terms": {"estimator": {"method": "exact"}, "checks": {"coarse_data": "ignore"}}},
        {"terms": {"end": "2026-07-15T16:00:00-07:00"}, "withdraw": ["cold-store"]},
    ]
)
_AMEND = st.builds(lambda name, changes: amend(name, **changes), st.sampled_from("abcdef"), _CHANGES)
_KINDS = [*[_AMEND] * 4, _OPEN, _CLOSE, st.just(cancel()), *[_ENROLL] * 4, *[_RESETTLE] * 5]
_ANY = st.sampled_from(_KINDS).flatmap(lambda kind: kind)

MESSAGES = st.tuples(
    st.lists(_ANY, max_size=1), _OPEN, st.lists(_ANY, max_size=2), _CLOSE, st.lists(_ANY, max_size=10)
).map(lambda parts: [*parts[0], parts[1], *parts[2], parts[3], *parts[4]])

# Each message, with how many answers the worker gives before it takes the next.
SCRIPTS = MESSAGES.flatmap(
    lambda messages: st.tuples(
        *[st.tuples(st.just(one), st.sampled_from([0, 0, 0, 1, 2])) for one in messages]
    )
)


class Answered(NamedTuple):
    answer: Answer
    reason: str | None = None
    event: object = None  # what it was answered from

    @property
    def roster(self):
        return {one.participant_id: (one.pledged_kwh, one.meters) for one in self.event.participants}


class Model:
    def __init__(self):
        self.journal = None
        self.refused, self.answered, self._early = [], [], []

    @property
    def state(self):
        return self.journal and state_name(self.journal.requests.keys(), self.journal.answers)

    def run(self, script):
        for sent_at, (fields, answers) in enumerate(script):
            self.send(fields, sent_at)
            self.answer(answers)
        self.answer(len(script))
        return self

    def send(self, fields, sent_at, partition=0):
        self._take(event_from(fields), Sent(sent_at, partition))
        for _ in range(2 if fields["type"] in ("open", "close") else 0):
            early, self._early = self._early, []
            for waiting in early:
                self._take(*waiting)

    def answer(self, most):
        for _ in range(most if self.journal else 0):
            journal = self.journal
            waiting = pending(journal.requests.keys(), journal.answers)
            sent_at = {request_of(one.message): one.sent.at for one in journal.log if isinstance(one, Asked)}
            if waiting:
                turn = min(waiting, key=lambda one: (one != CLOSE, sent_at[one]))
                self.answered.append(self._settle(turn))
                journal.answers.append(self.answered[-1].answer)

    def _take(self, message, sent):
        try:
            if self.journal is None and message.type == "open":
                self.journal = Journal(message)
                return
            step = self.journal.take(message, sent) if self.journal else decide(None, message)
            if step.verdict is Verdict.EARLY:
                self._early.append((message, sent))
        except Refusal as refusal:
            self.refused.append(refusal.reason)

    def _settle(self, request):
        paid = sum(answer.revision is not None for answer in self.journal.answers)
        if request == CANCEL:
            return Answered(Answer(request, "cancelled", paid + 1 if paid else None))
        event = self.journal.event_for(request, lambda *_: ())
        if event.participant_count not in (None, len(event.participants)):
            return Answered(Answer(request, "held", None), "roster_mismatch", event)
        if event.min_coverage == 1:
            return Answered(Answer(request, "held", None), "low_coverage", event)
        return Answered(Answer(request, "settled", paid + 1), None, event)
