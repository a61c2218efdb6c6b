"""The events of a file, put in the order in which a worker that never lags answers them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from pathlib import Path

from fairshed import settlement
from fairshed.files import FileError, FileOptions, read_events
from fairshed.lifecycle.history import Answer
from fairshed.lifecycle.journal import Journal
from fairshed.lifecycle.machine import CANCEL, Verdict, request_of
from fairshed.messages import Cancel, Close, Enroll, EventMessage, Open, Reason, Refusal, Resettle
from fairshed.settlement import Event, OtherEvent, Outcome, Result, Standing


class FileEvent:
    def __init__(self, opening: Open) -> None:
        self.journal = Journal(opening)  # with all the file's messages, and no answers
        self._taken: list[EventMessage] = []

    @property
    def is_cancelled(self) -> bool:
        return CANCEL in self.journal.requests

    def take(self, message: EventMessage) -> None:
        step = self.journal.take(message)
        if step.verdict is Verdict.EARLY:  # a resettle, whose close comes later or is implied
            self.journal.record(message, step)
        if step.verdict is not Verdict.REPEAT:
            self._taken.append(message)

    def outcomes(self, events: Iterable["FileEvent"], settle: Callable[[Event], Result]) -> Iterator[Outcome]:
        """The answer to each request in turn."""
        others = [
            OtherEvent(*settlement.window_of(one.opening), one.participants.keys(), one.meter_owners.keys())
            for one in (other.journal for other in events if other is not self and not other.is_cancelled)
        ]
        journal, paid = Journal(self.journal.opening), None
        for message in self._in_turn():
            journal.take(message)
            if isinstance(message, Open | Enroll):
                continue
            request, standing = request_of(message), _standing(paid)
            if request == CANCEL:
                outcome = settlement.cancel(journal.opening, len(journal.participants), standing)
            else:
                result = settle(journal.event_for(request, lambda *_: others))
                outcome = settlement.issue(result, request, standing)
            journal.answers.append(Answer(request, outcome.settlement.status, outcome.settlement.revision))
            paid = outcome if outcome.settlement.revision else paid
            yield outcome

    def _in_turn(self) -> Sequence[EventMessage]:
        """The close, implied if need be, goes before the resettles. The last request sees every enroll."""
        lines, end = list(enumerate(self._taken)), len(self._taken)
        resettles = [line for line in lines if isinstance(line[1], Resettle)]
        closes = [line for line in lines if isinstance(line[1], Close)]
        if self.is_cancelled and not resettles and not closes:
            return self._taken
        implied = Close(type="close", event_id=self.journal.opening.event_id)
        close = closes[0] if closes else (resettles[0][0] if resettles else end, implied)
        *earlier, (_, last) = [close, *((max(place, close[0]), one) for place, one in resettles)]
        enrolls = [line for line in lines if isinstance(line[1], Enroll)]
        cancels = [(end, one) for one in self._taken if isinstance(one, Cancel)]
        return [one for _, one in sorted([*enrolls, *earlier, (end, last), *cancels], key=itemgetter(0))]


def read_file_events(path: Path, options: FileOptions, note: Callable[[str], None]) -> list[FileEvent]:
    events: dict[str, FileEvent] = {}
    # A message that comes before its open waits for it.
    for line, message in sorted(read_events(path, options), key=lambda entry: entry[1].type != "open"):
        try:
            if message.event_id in events:
                events[message.event_id].take(message)
            elif message.type == "open":
                events[message.event_id] = FileEvent(message)
            else:
                raise FileError(path, line, f'the file has no open for the event "{message.event_id}"')
        except Refusal as refusal:
            if refusal.reason != Reason.EVENT_CANCELLED:
                raise FileError(path, line, refusal.detail) from None
            note(f"{path}, line {line}: this {message.type} is ignored, because {refusal.detail}")
    if not events:
        raise FileError(path, None, "the file holds no event")
    return list(events.values())


def _standing(paid: Outcome | None) -> Standing | None:
    if paid is None or paid.settlement.revision is None:
        return None
    amounts = {line.participant_id: line.amount_minor for line in paid.lines}
    return Standing(paid.settlement.revision, amounts)
