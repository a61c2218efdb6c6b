"""One event in memory, as the store keeps it in SQL."""

from fairshed.lifecycle.history import Amended, Answer, Asked, Entry, History, Joined, Others, Sent
from fairshed.lifecycle.machine import RequestMessage, State, Step, Verdict, decide, request_of
from fairshed.lifecycle.roster import Roster
from fairshed.messages import Amend, Enroll, EventMessage, Open, Participant
from fairshed.settlement import Event, Request

_IN_ONE_PARTITION = Sent(0, 0)


class Journal:
    def __init__(self, opening: Open) -> None:
        self.opening = self.terms = opening
        self.participants: dict[str, Participant] = {}
        self.meter_owners: dict[str, str] = {}
        self.replaced: dict[str, list[Participant]] = {}
        self.requests: dict[Request, RequestMessage] = {}
        self.amendments: dict[str, Amend] = {}
        self.log: list[Entry] = []
        self.answers: list[Answer] = []
        self.record(opening, decide(None, opening))

    def take(self, message: EventMessage, sent: Sent = _IN_ONE_PARTITION) -> Step:
        listed = self.participants
        roster = Roster(len(listed), listed, self.meter_owners, self.replaced, listed.values())
        step = decide(State(self.opening, self.terms, roster, self.requests, self.amendments), message)
        if step.verdict is Verdict.TAKEN:
            self.record(message, step, sent)
        return step

    def record(self, message: EventMessage, step: Step, sent: Sent = _IN_ONE_PARTITION) -> None:
        for name, leaver in step.leavers.items():
            self.replaced.setdefault(name, []).append(self.participants.pop(name))
            for meter in leaver.meters:
                del self.meter_owners[meter]
        self.participants |= {one.participant_id: one for one in step.newcomers}
        self.meter_owners |= {meter: one.participant_id for one in step.newcomers for meter in one.meters}
        self.terms = step.terms or self.terms
        if isinstance(message, Open | Enroll):
            self.log.append(Joined(step.before, sent))
        elif isinstance(message, Amend):
            self.amendments[message.request_id] = message
            self.log.append(Amended(message.terms, step.before, sent))
        else:
            self.requests[request_of(message)] = message
            self.log.append(Asked(message, sent))

    def event_for(self, request: Request, others: Others) -> Event:
        history = History(self.opening, self.log, self.answers)
        return history.event_for(request, list(self.participants.values()), others)
