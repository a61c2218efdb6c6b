"""Which requests wait for an answer, and what each one is answered from."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence, Set
from itertools import takewhile
from typing import NamedTuple, TypeVar

from fairshed.lifecycle.machine import CANCEL, RequestMessage, request_of
from fairshed.messages import Cancel, Open, Participant, Resettle
from fairshed.settlement import Event, OtherEvent, Request

T = TypeVar("T")
Others = Callable[[Open, Sequence[Participant]], Sequence[OtherEvent]]


class Asked(NamedTuple):
    message: RequestMessage
    sent_at: float


class Joined(NamedTuple):
    participant_ids: Sequence[str]
    sent_at: float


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
    opening: Open
    log: Sequence[Asked | Joined]  # in the order of arrival; who joined before the close may be left out
    answers: Sequence[Answer]  # oldest first

    def event_for(self, request: Request | None, roster: Sequence[Participant], others: Others) -> Event:
        """What answers `request`, or else a bare resettle sent now. `roster` is today's."""
        asked = {request_of(entry.message): entry for entry in self.log if isinstance(entry, Asked)}
        own = [asked[request]] if request else []
        # In the order of the answers: a sender whose clock is behind is answered after a later timestamp.
        so_far = [asked[answer.request] for answer in self.answers if answer.request in asked] + own
        resettles = [message for message, _ in so_far if isinstance(message, Resettle)]
        # Once money is published, the roster may grow: only the request's own count binds then.
        binding = own if any(answer.revision for answer in self.answers) else so_far
        count = _latest(None, (one.participant_count for one, _ in binding if not isinstance(one, Cancel)))
        # A roster that had the announced size is paid as it stood, so that lag cannot hold it.
        latecomers = self._joined_after(own[0]) if own else set()
        if latecomers and count == len(roster) - len(latecomers):
            roster = [one for one in roster if one.participant_id not in latecomers]
        checks = dict(ChainMap(*(dict(one.checks) for one in reversed(resettles)), dict(self.opening.checks)))
        return Event(
            opening=self.opening.model_copy(update={"checks": checks}),
            participants=roster,
            min_coverage=_latest(self.opening.min_coverage, (one.min_coverage for one in resettles)),
            estimator=_latest(self.opening.estimator, (one.estimator for one in resettles)),
            participant_count=count,
            other_events=others(self.opening, roster),
        )

    def _joined_after(self, request: Asked) -> set[str]:
        """Arriving later is not enough, since another partition may deliver an earlier record late."""
        arrived = [entry for entry in self.log[self.log.index(request) :] if isinstance(entry, Joined)]
        later = takewhile(lambda entry: entry.sent_at >= request.sent_at, reversed(arrived))
        return {name for entry in later for name in entry.participant_ids}


def _latest(default: T, overrides: Iterable[T | None]) -> T:
    return next((value for value in reversed(list(overrides)) if value is not None), default)
