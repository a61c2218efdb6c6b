"""The events of a file, put in the order in which a worker that never lags answers them."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from math import inf
from operator import itemgetter
from pathlib import Path

from fairshed import settlement
from fairshed.cli.file_options import roster_event
from fairshed.files import FileError, FileOptions, read_events, read_roster
from fairshed.lifecycle.history import Answer
from fairshed.lifecycle.journal import Journal
from fairshed.lifecycle.machine import CANCEL, RequestMessage, Verdict, request_of
from fairshed.lifecycle.review import reviewed
from fairshed.messages import Amend, Cancel, Close, Enroll, EventMessage, Open, Reason, Refusal, Resettle
from fairshed.settlement import Event, OtherEvent, Outcome, Request, Result, Revision, Standing, Unsettled


class FileEvent:
    def __init__(self, opening: Open) -> None:
        self.journal = Journal(opening)  # with all the file's messages, and no answers
        self._taken: list[EventMessage] = []
        self._terms = [opening]  # as opened, and after each amendment
        self._places: dict[Request, int] = {}  # in the file; an implied close has none
        self._revisions: dict[Request, Revision] = {}  # kept where a capacity period lists the event

    @property
    def event_id(self) -> str:
        return self.journal.opening.event_id

    @property
    def listed_ids(self) -> set[str]:
        """The events that it lists as a capacity period, under any of its terms."""
        programs = (terms.program for terms in self._terms)
        return {name for program in programs if program.kind == "capacity" for name in program.event_ids}

    @property
    def is_cancelled(self) -> bool:
        return CANCEL in self.journal.requests

    @property
    def has_idle_amendment(self) -> bool:
        """Whether the last amendment comes after the last close or resettle."""
        asked = [one for one in self._in_turn() if not isinstance(one, Enroll)]
        return bool(asked) and isinstance(asked[-1], Amend)

    def reads(self) -> list[tuple[Open, Collection[str]]]:
        """All the terms and meters that any of its requests may see."""
        replaced = (one for entries in self.journal.replaced.values() for one in entries)
        meter_ids = {*self.journal.meter_owners, *(meter for one in replaced for meter in one.meters)}
        return [(terms, () if at else meter_ids) for at, terms in enumerate(self._terms)]

    def take(self, message: EventMessage, place: int) -> None:
        step = self.journal.take(message)
        if step.verdict is Verdict.EARLY:  # a resettle, whose close comes later or is implied
            self.journal.record(message, step)
        if step.verdict is not Verdict.REPEAT:
            self._taken.append(message)
        if isinstance(message, RequestMessage):
            self._places.setdefault(request_of(message), place)
        if step.terms and step.terms != self._terms[-1]:
            self._terms.append(step.terms)

    def outcomes(
        self, events: Sequence["FileEvent"], settle: Callable[[Event], tuple[list[bytes], Result]]
    ) -> Iterator[Outcome]:
        """The answer to each request in turn. The events that it lists must have given theirs."""
        others = as_others(other for other in events if other is not self)
        is_listed = any(self.event_id in other.listed_ids for other in events)
        journal, paid = Journal(self.journal.opening), None
        for message in self._in_turn():
            journal.take(message)
            if isinstance(message, Open | Enroll | Amend):
                continue
            request, standing = request_of(message), _standing(paid)
            if isinstance(message, Cancel):
                outcome = settlement.cancel(journal.terms, len(journal.participants), standing)
            else:
                event = journal.event_for(request, lambda *_: others)
                listed = _listed_events(event.opening, events, self._places.get(request, inf))
                pages, result = settle(event._replace(listed_events=listed))
                outcome = settlement.issue(result, request, standing)
                outcome = reviewed(outcome, event.opening, len(event.participants), message)
                if is_listed and (number := outcome.settlement.revision):
                    self._revisions[request] = Revision(self.event_id, number, pages.copy)
            journal.answers.append(Answer(request, outcome.settlement.status, outcome.settlement.revision))
            paid = outcome if outcome.settlement.revision else paid
            yield outcome

    def as_listed(self, place: float) -> Revision | Unsettled | None:
        """What a period's request at this place in the file finds. It waits for a first revision."""
        if self.is_cancelled and (self._places[CANCEL] < place or not self._revisions):
            return None
        if settlement.is_period(self.journal.terms) and not self._revisions:
            return Unsettled(self.event_id, "has no baselines")
        found = None
        for request, revision in self._revisions.items():
            if found is None or self._places.get(request, inf) <= place:
                found = revision
        return found or Unsettled.unpaid(self.event_id, "held")

    def _in_turn(self) -> Sequence[EventMessage]:
        """The close, implied if need be, goes before the resettles.

        The last of them sees every enroll up to the next amendment.
        """
        lines, end = list(enumerate(self._taken)), len(self._taken)
        resettles = [line for line in lines if isinstance(line[1], Resettle)]
        closes = [line for line in lines if isinstance(line[1], Close)]
        if self.is_cancelled and not resettles and not closes:
            return self._taken
        implied = Close(type="close", event_id=self.journal.opening.event_id)
        close = closes[0] if closes else (resettles[0][0] if resettles else end, implied)
        *earlier, (place, last) = [close, *((max(place, close[0]), one) for place, one in resettles)]
        changes = [line for line in lines if isinstance(line[1], Enroll | Amend)]
        stop = next((at for at, one in changes if at > place and isinstance(one, Amend)), end)
        cancels = [(end, one) for one in self._taken if isinstance(one, Cancel)]
        return [one for _, one in sorted([*earlier, (stop, last), *changes, *cancels], key=itemgetter(0))]


def _listed_events(terms: Open, events: Sequence[FileEvent], place: float) -> list[Revision | Unsettled]:
    if terms.program.kind != "capacity":
        return []
    known = {event.event_id: event for event in events}
    ids = terms.program.event_ids
    found = (known[name].as_listed(place) if name in known else Unsettled.unknown(name) for name in ids)
    return [one for one in found if one is not None]


def as_others(events: Iterable[FileEvent]) -> list[OtherEvent]:
    """Those that keep their days out of baselines."""
    return [
        OtherEvent(*settlement.window_of(one.terms), one.participants.keys(), one.meter_owners.keys())
        for one in (event.journal for event in events if not event.is_cancelled)
        if not settlement.is_period(one.terms)
    ]


def read_file_events(
    path: Path, options: FileOptions, note: Callable[[str], None], roster: Path | None, event_id: str | None
) -> list[FileEvent]:
    events: dict[str, FileEvent] = {}
    entries = [(path, *entry) for entry in read_events(path, options)]
    opened = {message.event_id for *_, message in entries if message.type == "open"}
    enrolled: list[tuple[Path, int | None, EventMessage]] = []
    if roster and opened and event_id in (None, *opened):
        enrolled = [(roster, None, read_roster(roster, options, roster_event(opened, event_id)))]
    # A message that comes before its open waits for it.
    in_order = sorted([*enrolled, *entries], key=lambda entry: entry[2].type != "open")
    for place, (file, line, message) in enumerate(in_order):
        try:
            if message.event_id in events:
                events[message.event_id].take(message, place)
            elif message.type == "open":
                events[message.event_id] = FileEvent(message)
            else:
                raise FileError(path, line, f'the file has no open for the event "{message.event_id}"')
        except Refusal as refusal:
            if refusal.reason != Reason.EVENT_CANCELLED:
                raise FileError(file, line, refusal.detail) from None
            note(f"{path}, line {line}: this {message.type} is ignored, because {refusal.detail}")
    if not events:
        raise FileError(path, None, "the file holds no event")
    return sorted(events.values(), key=lambda event: bool(event.listed_ids))  # a period after its events


def _standing(paid: Outcome | None) -> Standing | None:
    if paid is None or paid.settlement.revision is None:
        return None
    amounts = {line.participant_id: line.amount_minor for line in paid.lines}
    return Standing(paid.settlement.revision, amounts)
