"""Readings in memory, for a caller that has no store."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence, Set
from datetime import UTC, datetime, timezone

import numpy as np

from fairshed.messages import Open, Reading
from fairshed.settlement.baselines.calendar import spans_read
from fairshed.settlement.event import Span, control_meters, is_period
from fairshed.settlement.metering.clock import union
from fairshed.settlement.metering.loads import Values
from fairshed.settlement.metering.runs import Runs

_PENDING_VALUES = 100_000  # as decimals, they take ten times the room


class Archive:
    """Keeps the readings that some of these events could consult, and no others."""

    def __init__(self, events: Sequence[tuple[Open, Iterable[str]]]) -> None:
        """Each event is its terms and its participants' meters."""
        meter_ids = dict.fromkeys(meter_id for _, its_meters in events for meter_id in its_meters)
        meter_ids |= dict.fromkeys(meter_id for terms, _ in events for meter_id in control_meters(terms))
        self._places = {meter_id: place for place, meter_id in enumerate(meter_ids)}
        spans = (span for opening, _ in events if not is_period(opening) for span in spans_read(opening))
        self._edges = [edge for span in union(spans) for edge in span]
        self._heard: set[str] = set()
        self._pending: list[Reading] = []
        self._pending_values = 0
        self._portions: list[Runs] = []

    def add(self, reading: Reading) -> None:
        start = int(reading.start.timestamp())
        end, passed = (
            start + 60 * reading.interval_minutes * len(reading.kwh),
            bisect_right(self._edges, start),
        )
        is_wanted = passed % 2 == 1 or (passed < len(self._edges) and self._edges[passed] < end)
        if is_wanted and reading.meter_id in self._places:
            self._keep(reading)

    def has_meter(self, meter_id: str) -> bool:
        return meter_id in self._heard

    def fetch(self, meter_ids: Sequence[str], spans: Sequence[Span]) -> list[Runs]:
        if self._pending or len(self._portions) != 1:
            self._pack()
            self._portions = [_joined(self._portions)]
        (runs,) = self._portions
        places = [self._place(meter_id) for meter_id in meter_ids]
        asked = np.full(len(self._places), -1)
        asked[places] = np.arange(len(meter_ids))
        runs, (starts, ends) = runs._replace(meter=asked[runs.meter]), np.array(spans).reshape(-1, 2).T
        run_ends = runs.start + runs.interval_seconds * runs.length
        wanted = (runs.meter >= 0) & (
            np.searchsorted(ends, runs.start, "right") < np.searchsorted(starts, run_ends)
        )
        return [Runs._make([*(column[wanted] for column in runs[:-3]), *runs[-3:]])]

    def _place(self, meter_id: str) -> int:
        return self._places.setdefault(meter_id, len(self._places))

    def _keep(self, reading: Reading) -> None:
        self._heard.add(reading.meter_id)
        self._pending.append(reading)
        self._pending_values += len(reading.kwh) + 10
        if self._pending_values > _PENDING_VALUES:
            self._pack()

    def _pack(self) -> None:
        self._portions.append(Runs.of(self._pending, self._places))
        self._pending, self._pending_values = [], 0


class WholeArchive(Archive):
    """Keeps every reading, for a caller that chooses its events from what there is."""

    def __init__(self) -> None:
        super().__init__([])
        self._spans: set[Span] = set()
        self._latest = datetime.fromtimestamp(0, UTC)

    def add(self, reading: Reading) -> None:
        start = int(reading.start.timestamp())
        self._spans.add((start, start + 60 * reading.interval_minutes * len(reading.kwh)))
        self._latest = max(self._latest, reading.start)
        self._place(reading.meter_id)
        self._keep(reading)

    @property
    def meter_ids(self) -> Set[str]:
        return self._heard

    @property
    def spans(self) -> list[Span]:
        """The time for which any meter has a reading."""
        return union(self._spans)

    @property
    def latest_offset(self) -> timezone:
        return timezone(self._latest.replace(tzinfo=UTC) - self._latest)


def _joined(portions: Sequence[Runs]) -> Runs:
    places = max(runs.places for runs in portions)
    alike = [runs._replace(digits=Values(runs.digits, runs.places).at(places))[:-1] for runs in portions]
    runs = Runs._make([*map(np.concatenate, zip(*alike, strict=True)), places])
    return runs._replace(first=np.cumsum(runs.length) - runs.length)
