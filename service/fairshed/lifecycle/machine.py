"""The one state machine: an event's state and its next message give a step, or a `Refusal`."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from fairshed.lifecycle.roster import Roster, admit
from fairshed.messages import Cancel, Close, Enroll, EventMessage, Open, Participant, Resettle, same_open
from fairshed.messages.refusal import Reason, Refusal
from fairshed.settlement import Request

RequestMessage = Close | Resettle | Cancel
CLOSE, CANCEL = Request("close"), Request("cancel")


class State(NamedTuple):
    """A store may leave out what the next message does not touch."""

    opening: Open  # with its participants, if the next message is an open
    roster: Roster
    requests: Mapping[Request, RequestMessage]  # at least the close, the cancel and the message's own


class Verdict(Enum):
    TAKEN = auto()
    REPEAT = auto()  # it changes nothing
    EARLY = auto()  # it waits for its open, or for its close


class Step(NamedTuple):
    verdict: Verdict
    newcomers: Sequence[Participant] = ()


def decide(state: State | None, message: EventMessage) -> Step:
    """`state` is None until the event is open."""
    if isinstance(message, Open):
        return _open(state, message)
    if state is None:
        return Step(Verdict.EARLY)
    return _enroll(state, message) if isinstance(message, Enroll) else _request(state, message)


def request_of(message: RequestMessage) -> Request:
    return Request(message.type, message.request_id if isinstance(message, Resettle) else None)


def _open(state: State | None, message: Open) -> Step:
    if state is None:
        return Step(Verdict.TAKEN, admit(message, Roster(0, {}, {}), message.participants))
    if not same_open(state.opening, message):
        raise Refusal(Reason.CONFLICTING_OPEN, f'the event "{message.event_id}" is open with other terms')
    return Step(Verdict.REPEAT)


def _enroll(state: State, message: Enroll) -> Step:
    newcomers = admit(state.opening, state.roster, message.participants)
    if not newcomers:
        return Step(Verdict.REPEAT)
    _refuse_if_cancelled(state)
    return Step(Verdict.TAKEN, newcomers)


def _request(state: State, message: RequestMessage) -> Step:
    first = state.requests.get(request_of(message))
    if first == message:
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
        raise Refusal(Reason.EVENT_CANCELLED, f'the event "{state.opening.event_id}" is cancelled')
