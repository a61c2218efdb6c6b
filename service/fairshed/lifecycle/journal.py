"""One event in memory, as the store keeps it in SQL."""

from fairshed.lifecycle.history import Answer, Asked, History, Joined, Others
from fairshed.lifecycle.machine import RequestMessage, State, Step, Verdict, decide, request_of
from fairshed.lifecycle.roster import Roster
from fairshed.messages import Enroll, EventMessage, Open, Participant
from fairshed.settlement import Event, Request


class Journal:
    def __init__(self, opening: Open) -> None:
        self.opening = opening
        self.participants: dict[str, Participant] = {}
        self.meter_owners: dict[str, str] = {}
        self.requests: dict[Request, RequestMessage] = {}
        self.log: list[Asked | Joined] = []
        self.answers: list[Answer] = []
        self.record(opening, decide(None, opening))

    def take(self, message: EventMessage, sent_at: float = 0) -> Step:
        roster = Roster(len(self.participants), self.participants, self.meter_owners)
        step = decide(State(self.opening, roster, self.requests), message)
        if step.verdict is Verdict.TAKEN:
            self.record(message, step, sent_at)
        return step

    def record(self, message: EventMessage, step: Step, sent_at: float = 0) -> None:
        if isinstance(message, Open | Enroll):
            self.participants |= {one.participant_id: one for one in step.newcomers}
            self.meter_owners |= {meter: one.participant_id for one in step.newcomers for meter in one.meters}
            self.log.append(Joined([one.participant_id for one in step.newcomers], sent_at))
        else:
            self.requests[request_of(message)] = message
            self.log.append(Asked(message, sent_at))

    def event_for(self, request: Request, others: Others) -> Event:
        history = History(self.opening, self.log, self.answers)
        return history.event_for(request, list(self.participants.values()), others)
