"""Collects, a page of participants at a time, the readings that an event's settlement consults."""

from collections.abc import Iterable, Iterator, Sequence, Set
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter

from fairshed.messages import Open, Participant
from fairshed.settlement.clock import Period, local_dates
from fairshed.settlement.days import PastDay, baseline_method, day_rule, lead_of, past_days, window_of
from fairshed.settlement.inputs import Event, Fetch
from fairshed.settlement.pages import Header, Record, header_page, record_page
from fairshed.settlement.resolving import Resolver
from fairshed.settlement.series import Load, gaps
from fairshed.settlement.units import plain_run, term_wh

_PAGE_METERS = 500
_PAGE_METER_SECONDS = _PAGE_METERS * 12 * 3600  # a longer window makes for fewer meters a page
_REMEMBERED_RESOLVERS = 16


def freeze(event: Event, fetch: Fetch) -> Iterator[bytes]:
    """All that `settle` needs, as compressed pages."""
    yield header_page(header_of(event))
    for records in record_batches(event, fetch):
        yield record_page(records)


def header_of(event: Event) -> Header:
    changes = {"participants": (), "min_coverage": event.min_coverage, "estimator": event.estimator}
    terms = event.opening.model_copy(update=changes)
    return Header(terms, day_rule(terms), len(event.participants), event.participant_count)


def record_batches(event: Event, fetch: Fetch) -> Iterator[list[Record]]:
    collector = _Collector(event, fetch)
    for participants in _pages(event.opening, sorted(event.participants, key=attrgetter("participant_id"))):
        yield collector.records(participants)


def window_is_complete(event: Event, fetch: Fetch) -> bool:
    """Whether every meter that counts has data for the whole window."""
    start, end = window_of(event.opening)
    resolver = Resolver([((start, end),)])
    for participants in _pages(event.opening, event.participants):
        meter_ids = [meter for each in participants for meter in meters_read(event.opening, each)]
        if any(gaps(load, end - start) for load in resolver.read(meter_ids, fetch).values()):
            return False
    return True


def _pages(opening: Open, participants: Iterable[Participant]) -> Iterator[list[Participant]]:
    start, end = window_of(opening)
    most_meters = min(_PAGE_METERS, _PAGE_METER_SECONDS // (end - start))
    page: list[Participant] = []
    meters = 0
    for participant in participants:
        page.append(participant)
        meters += len(participant.meters)
        if meters >= most_meters:
            yield page
            page, meters = [], 0
    if page:
        yield page


def meters_read(opening: Open, participant: Participant) -> list[str]:
    has_profile = opening.program.kind == "load_following" and participant.profile_kwh
    return [] if has_profile else sorted(participant.meters)


class _Collector:
    def __init__(self, event: Event, fetch: Fetch) -> None:
        opening = self._opening = event.opening
        self._fetch = fetch
        self._method = baseline_method(opening)
        spans = [span for span in (window_of(opening), lead_of(opening)) if span]
        self._event_periods: tuple[Period, ...] = tuple((span,) for span in spans)
        self._seconds = [end - start for start, end in spans]
        self._days = past_days(opening)
        rule = day_rule(opening)
        self._days_wanted = rule.of if rule else 0
        self._rosters: dict[str, list[Set[str]]] = {day.name: [] for day in self._days}
        for other in event.other_events:
            dates = local_dates((other.start, other.end), opening.zone)
            for day in self._days:
                if day.dates & dates:
                    self._rosters[day.name].append(other.participant_ids)
        self._resolver = lru_cache(_REMEMBERED_RESOLVERS)(Resolver)

    def records(self, participants: Sequence[Participant]) -> list[Record]:
        records = [self._blank_record(participant) for participant in participants]
        lacking, days_left = records, self._days
        event_periods, days_to_read = self._event_periods, self._days_wanted
        for attempt in range(len(self._days) + 1):
            days, open_days = self._next_days(lacking, days_left, days_to_read)
            self._read(lacking, event_periods, days, open_days)
            lacking = [record for record in lacking if len(record.days) < self._days_wanted]
            event_periods, days_left = (), days_left[len(days) :]
            if not lacking or not days_left:
                break
            # Doubling keeps the fetches few for a meter that has no history at all.
            days_to_read = (self._days_wanted - min(len(record.days) for record in lacking)) << attempt
        return records

    def _blank_record(self, participant: Participant) -> Record:
        pledged_wh, given, max_delay_steps = None, None, 0
        if self._method is None:
            given, max_delay_steps = _as_series(participant.profile_kwh), participant.max_delay_steps
        else:
            pledged_wh = term_wh(participant.pledged_kwh or Decimal(0))
            given = _as_series(participant.baseline_kwh) if self._method == "provided" else None
        meter_ids = meters_read(self._opening, participant)
        terms = participant.participant_id, meter_ids, pledged_wh, given, max_delay_steps
        return Record(*terms, [], [], [], [], [], [], [])

    def _next_days(
        self, records: list[Record], days_left: list[PastDay], count: int
    ) -> tuple[list[PastDay], list[PastDay]]:
        """The next days up to the `count`-th that anyone could use, and those that anyone could."""
        days: list[PastDay] = []
        open_days: list[PastDay] = []
        for day in days_left:
            if len(open_days) == count:
                break
            days.append(day)
            if not all(self._had_event(record, day.name) for record in records):
                open_days.append(day)
        return days, open_days

    def _had_event(self, record: Record, day_name: str) -> bool:
        return any(record.participant_id in roster for roster in self._rosters[day_name])

    def _read(
        self,
        records: list[Record],
        event_periods: tuple[Period, ...],
        days: list[PastDay],
        open_days: list[PastDay],
    ) -> None:
        """Fills in the event's own periods, if given, and goes on through `days` for each who lacks some."""
        periods = event_periods + tuple(period for day in open_days for period in day.periods)
        meter_ids = [meter_id for record in records for meter_id in record.meter_ids]
        series = self._resolver(periods).read(meter_ids, self._fetch)
        per_day = len(self._event_periods)
        places = {day.name: len(event_periods) + index * per_day for index, day in enumerate(open_days)}
        for record in records:
            loads: list[Load] = list(zip(*[series[meter_id] for meter_id in record.meter_ids], strict=True))
            if event_periods and loads:
                record.window.extend(loads[0])
                record.lead.extend(loads[1] if per_day > 1 else ())
            for name, _, _ in days:
                if len(record.days) == self._days_wanted:
                    break
                if self._rosters[name] and self._had_event(record, name):
                    record.days_of_other_events.append(name)
                    continue
                window, lead = loads[places[name]], loads[places[name] + 1] if per_day > 1 else ()
                if gaps(window, self._seconds[0]) or gaps(lead, self._seconds[-1]):
                    record.days_incomplete.append(name)
                else:
                    record.days.append(name)
                    record.day_windows.extend(window)
                    record.day_leads.extend(lead)


def _as_series(kwh: Decimal | tuple[Decimal, ...] | None) -> str | None:
    if kwh is None:
        return None
    return plain_run([str(value) for value in (kwh if isinstance(kwh, tuple) else (kwh,))])
