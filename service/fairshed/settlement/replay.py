"""Readings in memory, for a caller that has them all at hand."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from fairshed.messages import Open, Reading
from fairshed.settlement.clock import union
from fairshed.settlement.days import lead_of, past_days, window_of
from fairshed.settlement.inputs import Run, Span


class Archive:
    """Keeps in memory the readings that some of these events could consult, and no others."""

    def __init__(self, events: Sequence[tuple[Open, Iterable[str]]]) -> None:
        """Each event is its terms and its meters' ids."""
        self._runs: dict[str, list[Run]] = {meter: [] for _, meter_ids in events for meter in meter_ids}
        self._wanted = _Spans(chain.from_iterable(_spans_read(opening) for opening, _ in events))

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
