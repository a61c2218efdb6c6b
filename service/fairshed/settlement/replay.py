"""What the worker makes of events and readings, for a caller that has them all at hand."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

from fairshed.messages import (
    Cancel,
    Close,
    Enroll,
    EventMessage,
    Open,
    Participant,
    Reading,
    Reason,
    Refusal,
    Resettle,
    same_open,
)
from fairshed.settlement.clock import union
from fairshed.settlement.days import lead_of, past_days, window_of
from fairshed.settlement.inputs import Event, OtherEvent, Run, Span
from fairshed.settlement.results import Result, Split
from fairshed.settlement.revisions import Outcome, Request, Standing, cancel, issue
from fairshed.settlement.roster import admit

_Turn = tuple[Close | Resettle, int]  # a request's message, and the roster's size when it came


class History:
    """One event's messages, taken in order."""

    def __init__(self, opening: Open) -> None:
        self.opening = opening
        self.roster: dict[str, Participant] = {}
        self.meter_owners: dict[str, str] = {}
        self.is_cancelled = False
        self._requests: dict[Request, _Turn] = {}
        self._enroll(opening.participants)

    def take(self, message: EventMessage) -> None:
        """Ignores a repeat, and raises a `Refusal` for what would be a dead letter."""
        if isinstance(message, Open):
            if not same_open(self.opening, message):
                raise Refusal(
                    Reason.CONFLICTING_OPEN, f'the event "{message.event_id}" is open with other terms'
                )
        elif isinstance(message, Enroll):
            self._enroll(message.participants)
        elif isinstance(message, Cancel):
            self.is_cancelled = True
        else:
            self._request(message)

    def outcomes(self, others: Iterable["History"], settle: Callable[[Event], Result]) -> Iterator[Outcome]:
        """The answer to each request in turn."""
        other_events = [
            OtherEvent(*window_of(other.opening), other.roster.keys())
            for other in others
            if other is not self and not other.is_cancelled
        ]
        roster = list(self.roster.values())
        event = Event(self.opening, [], self.opening.min_coverage, self.opening.estimator, None, other_events)
        standing = None
        for request, (message, roster_size) in self._in_turn().items():
            event = event._replace(participants=roster[: max(roster_size, len(event.participants))])
            if standing or message.participant_count is not None:
                event = event._replace(participant_count=message.participant_count)
            if isinstance(message, Resettle) and message.min_coverage is not None:
                event = event._replace(min_coverage=message.min_coverage)
            if isinstance(message, Resettle) and message.estimator:
                event = event._replace(estimator=message.estimator)
            result = settle(event)
            yield issue(result, request, standing)
            if isinstance(result, Split):
                amounts = {
                    s.delivery.participant_id: s.revenue_minor + s.shapley_minor for s in result.shares
                }
                standing = Standing(standing.revision + 1 if standing else 1, amounts)
        if self.is_cancelled:
            yield cancel(self.opening, len(roster), standing)

    def _in_turn(self) -> dict[Request, _Turn]:
        """The close, implied if need be, then the resettles. The last of them counts every enroll."""
        if self.is_cancelled and not self._requests:
            return {}
        first_size = next((size for _, size in self._requests.values()), 0)
        implied: _Turn = Close(type="close", event_id=self.opening.event_id), first_size
        *earlier, (request, (message, _)) = ({Request("close"): implied} | self._requests).items()
        return dict(earlier) | {request: (message, len(self.roster))}

    def _enroll(self, listed: Sequence[Participant]) -> None:
        for newcomer in admit(self.opening, listed, self.roster, self.meter_owners, len(self.roster)):
            self._refuse_if_cancelled()
            self.roster[newcomer.participant_id] = newcomer
            self.meter_owners.update(dict.fromkeys(newcomer.meters, newcomer.participant_id))

    def _request(self, message: Close | Resettle) -> None:
        request = Request(message.type, message.request_id if isinstance(message, Resettle) else None)
        if request not in self._requests:
            self._refuse_if_cancelled()
            self._requests[request] = message, len(self.roster)
        elif self._requests[request][0] != message:
            raise Refusal(Reason.CONFLICTING_REQUEST, f"this {message.type} came before with other terms")

    def _refuse_if_cancelled(self) -> None:
        if self.is_cancelled:
            raise Refusal(Reason.EVENT_CANCELLED, f'the event "{self.opening.event_id}" is cancelled')


class Archive:
    """Keeps in memory the readings that some of these events could consult, and no others."""

    def __init__(self, histories: Sequence[History]) -> None:
        self._runs: dict[str, list[Run]] = {meter: [] for each in histories for meter in each.meter_owners}
        self._wanted = _Spans(chain.from_iterable(_spans_read(each.opening) for each in histories))

    def add(self, reading: Reading) -> None:
        if (runs := self._runs.get(reading.meter_id)) is not None:
            start = int(reading.start.timestamp())
            if self._wanted.overlap(start, start + 60 * reading.interval_minutes * len(reading.kwh)):
                runs.append(Run.of(reading))

    def has_meter(self, meter_id: str) -> bool:
        return bool(self._runs.get(meter_id))

    def fetch(self, meter_ids: Sequence[str], spans: Sequence[Span]) -> list[Run]:
        asked = _Spans(spans)
        return [run for meter in meter_ids for run in self._runs[meter] if asked.overlap(run.start, run.end)]


class _Spans:
    def __init__(self, spans: Iterable[Span]) -> None:
        self._edges = [edge for span in union(spans) for edge in span]

    def overlap(self, start: int, end: int) -> bool:
        passed = bisect_right(self._edges, start)
        return passed % 2 == 1 or (passed < len(self._edges) and self._edges[passed] < end)


def _spans_read(opening: Open) -> Iterator[Span]:
    yield from filter(None, (window_of(opening), lead_of(opening)))
    for day in past_days(opening):
        yield from chain.from_iterable(day.periods)
