"""The one state machine: an event's state and its next message give a step, or a `Refusal`."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeVar, cast

from fairshed.lifecycle.amendments import amend_roster, as_released
from fairshed.lifecycle.roster import Roster, admit
from fairshed.messages import Amend, Cancel, Close, Enroll, EventMessage, Open, Participant, Resettle
from fairshed.messages.canonical import same_amend, same_open
from fairshed.messages.parsing import amended
from fairshed.messages.refusal import Reason, Refusal
from fairshed.settlement import Request

RequestMessage = Close | Resettle | Cancel
Message = TypeVar("Message", bound=EventMessage)
CLOSE, CANCEL = Request("close"), Request("cancel")


class State(NamedTuple):
    """A store may leave out what the next message does not touch."""

    opening: Open  # as it came; only an open reads it
    terms: Open  # as amended
    roster: Roster
    requests: Mapping[Request, RequestMessage]  # at least the close, the cancel and the message's own
    amendments: Mapping[str, Amend]  # by request id; at least the message's own
    opened_before_checks: bool = False


class Verdict(Enum):
    TAKEN = auto()
    REPEAT = auto()  # it changes nothing
    EARLY = auto()  # it waits for its open, or for its close


class Step(NamedTuple):
    verdict: Verdict
    newcomers: Sequence[Participant] = ()
    leavers: Mapping[str, Participant] = {}  # their entries come off the roster before the newcomers' go on
    terms: Open | None = None  # after an amend

    @property
    def before(self) -> Mapping[str, Participant | None]:
        """The entries that this step found, which is what undoes it."""
        return {**dict.fromkeys(one.participant_id for one in self.newcomers), **self.leavers}


def decide(state: State | None, message: EventMessage) -> Step:
    """`state` is None until the event is open."""
    if isinstance(message, Open):
        return _open(state, message)
    if state is None:
        return Step(Verdict.EARLY)
    if isinstance(message, Enroll):
        return _enroll(state, message)
    return _amend(state, message) if isinstance(message, Amend) else _request(state, message)


def request_of(message: RequestMessage) -> Request:
    return Request(message.type, message.request_id if isinstance(message, Resettle) else None)


def _open(state: State | None, message: Open) -> Step:
    if state is None:
        return Step(Verdict.TAKEN, admit(message, Roster(0, {}, {}), message.participants))
    if not same_open(_meant(state, state.opening), _meant(state, message)):
        raise Refusal(Reason.CONFLICTING_OPEN, f'the event "{message.event_id}" is open with other terms')
    return Step(Verdict.REPEAT)


def _enroll(state: State, message: Enroll) -> Step:
    newcomers = admit(state.terms, state.roster, message.participants)
    if not newcomers:
        return Step(Verdict.REPEAT)
    _refuse_if_cancelled(state)
    return Step(Verdict.TAKEN, newcomers)


def _amend(state: State, message: Amend) -> Step:
    first = state.amendments.get(message.request_id)
    if first is not None and same_amend(first, message):
        return Step(Verdict.REPEAT)
    if first is not None:
        raise Refusal(Reason.CONFLICTING_REQUEST, "this amend came before with other terms")
    _refuse_if_cancelled(state)
    terms = amended(state.terms, message.terms)
    return Step(Verdict.TAKEN, *amend_roster(terms, state.roster, message), terms)


def _request(state: State, message: RequestMessage) -> Step:
    first = state.requests.get(request_of(message))
    if first is not None and _meant(state, first) == _meant(state, message):
        return Step(Verdict.REPEAT)
    if first is not None:
        raise Refusal(Reason.CONFLICTING_REQUEST, f"this {message.type} came before with other terms")
    _refuse_if_cancelled(state)
    if isinstance(message, Resettle) and CLOSE not in state.requests:
        return Step(Verdict.EARLY)
    return Step(Verdict.TAKEN)


def _refuse_if_cancelled(state: State) -> None:
    # The cancel's own record counts here, so a replay after a restore refuses nothing that came before it.
    if CANCEL in state.requests:
        raise Refusal(Reason.EVENT_CANCELLED, f'the event "{state.terms.event_id}" is cancelled')


def _meant(state: State, message: Message) -> Message:
    estimator = message.estimator if isinstance(message, Open | Resettle) else None
    if estimator and state.opened_before_checks:
        return cast(Message, message.model_copy(update={"estimator": as_released(estimator)}))
    return message
