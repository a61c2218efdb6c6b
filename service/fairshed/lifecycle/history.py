"""Which requests wait for an answer, and what each one is answered from."""

from collections.abc import Callable, Mapping, Sequence, Set
from itertools import takewhile
from typing import NamedTuple, cast

from fairshed.lifecycle.amendments import as_released, overridden, restored
from fairshed.lifecycle.machine import CANCEL, RequestMessage, request_of
from fairshed.messages import AmendedTerms, Cancel, Open, Participant, Resettle, amended
from fairshed.settlement import Event, OtherEvent, Request

Others = Callable[[Open, Sequence[Participant]], Sequence[OtherEvent]]


class Sent(NamedTuple):
    at: float
    partition: int | None


class Asked(NamedTuple):
    message: RequestMessage
    sent: Sent


class Joined(NamedTuple):
    before: Mapping[str, Participant | None]  # see `Step.before`
    sent: Sent


class Amended(NamedTuple):
    terms: AmendedTerms
    before: Mapping[str, Participant | None]  # may be left empty if it came before the request in question
    sent: Sent


Entry = Asked | Joined | Amended


class Answer(NamedTuple):
    request: Request
    status: str
    revision: int | None


def pending(asked: Set[Request], answers: Sequence[Answer]) -> Set[Request]:
    """A cancel overtakes all that has no answer. After a restore, its answer may be here before it is."""
    answered = {answer.request for answer in answers}
    return (asked & {CANCEL} if CANCEL in asked | answered else asked) - answered


def state_name(asked: Set[Request], answers: Sequence[Answer]) -> str:
    return "closing" if pending(asked, answers) else answers[-1].status if answers else "open"


class History(NamedTuple):
    opening: Open  # before any amendment
    log: Sequence[Entry]  # in the order of arrival; it may begin at the first request or amendment
    answers: Sequence[Answer]  # oldest first
    opened_before_checks: bool = False

    def event_for(self, request: Request | None, roster: Sequence[Participant], others: Others) -> Event:
        """What answers `request`, or else a bare resettle sent now. `roster` is today's."""
        places = {request_of(one.message): at for at, one in enumerate(self.log) if isinstance(one, Asked)}
        # In the order of the answers: a sender whose clock is behind is answered after a later timestamp.
        answered = [answer.request for answer in self.answers if answer.request in places]
        turns = dict.fromkeys([*answered, *([request] if request else places)])
        has_paid = any(answer.revision for answer in self.answers)
        terms, seen, count = self.opening, 0, None
        for turn in turns:
            terms, seen = self._amended(terms, seen, self._end_of_past(places[turn]))
            message = self._asked(places[turn]).message
            terms = overridden(terms, message) if isinstance(message, Resettle) else terms
            # Once money is published, the roster may grow: only the request's own count binds then.
            if not isinstance(message, Cancel) and (turn == request or not has_paid):
                count = count if message.participant_count is None else message.participant_count
        if request is None:
            terms, seen = self._amended(terms, seen, len(self.log))
        roster = self._roster(roster, seen, count)
        return Event(
            opening=terms,
            participants=roster,
            min_coverage=terms.min_coverage,
            estimator=as_released(terms.estimator) if self.opened_before_checks else terms.estimator,
            participant_count=count,
            other_events=others(terms, roster),
            opened_before_checks=self.opened_before_checks,
        )

    def _asked(self, place: int) -> Asked:
        return cast(Asked, self.log[place])

    def _end_of_past(self, place: int) -> int:
        """Where the log stops being before this request.

        Records of one partition arrive in order. Another may be early or late, so its timestamps decide.
        """
        own = self.log[place].sent
        end = 0
        for at, entry in enumerate(self.log):
            if at < place if entry.sent.partition == own.partition else entry.sent.at <= own.at:
                end = at + 1
            elif at > place and isinstance(entry, Amended):  # no straggler brings a later amendment along
                break
        return next((at for at in range(end, place) if isinstance(self.log[at], Amended)), max(end, place))

    def _amended(self, terms: Open, start: int, end: int) -> tuple[Open, int]:
        for entry in self.log[start:end]:
            terms = amended(terms, entry.terms) if isinstance(entry, Amended) else terms
        return terms, max(start, end)

    def _roster(self, today: Sequence[Participant], seen: int, count: int | None) -> Sequence[Participant]:
        """Later enrolments count up to the next amendment, unless the roster had the announced size."""
        later = [entry for entry in self.log[seen:] if not isinstance(entry, Asked)]
        joined = list(takewhile(lambda entry: isinstance(entry, Joined), later))
        roster = restored(today, (entry.before for entry in reversed(later[len(joined) :])))
        if count == len(roster) - sum(len(entry.before) for entry in joined):
            return restored(roster, (entry.before for entry in joined))
        return roster
