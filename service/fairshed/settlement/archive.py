"""Readings in memory, for a caller that has no store."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

from fairshed.messages import Open, Reading
from fairshed.settlement.baselines.calendar import spans_read
from fairshed.settlement.event import Span, is_period
from fairshed.settlement.metering.clock import union
from fairshed.settlement.metering.loads import Values
from fairshed.settlement.metering.runs import Runs

_PENDING_VALUES = 100_000  # as decimals, they take ten times the room


class Archive:
    """Keeps the readings that some of these events could consult, and no others."""

    def __init__(self, events: Sequence[tuple[Open, Iterable[str]]]) -> None:
        """Each event is its terms and its meters' ids."""
        meter_ids = dict.fromkeys(meter_id for _, its_meters in events for meter_id in its_meters)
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
            self._heard.add(reading.meter_id)
            self._pending.append(reading)
            self._pending_values += len(reading.kwh) + 10
            if self._pending_values > _PENDING_VALUES:
                self._pack()

    def has_meter(self, meter_id: str) -> bool:
        return meter_id in self._heard

    def fetch(self, meter_ids: Sequence[str], spans: Sequence[Span]) -> list[Runs]:
        if self._pending or len(self._portions) != 1:
            self._pack()
            self._portions = [_joined(self._portions)]
        (runs,) = self._portions
        asked = np.full(len(self._places), -1)
        asked[[self._places[meter_id] for meter_id in meter_ids]] = np.arange(len(meter_ids))
        runs = runs._replace(meter=asked[runs.meter])
        return [Runs._make([*(column[runs.meter >= 0] for column in runs[:-3]), *runs[-3:]])]

    def _pack(self) -> None:
        self._portions.append(Runs.of(self._pending, self._places))
        self._pending, self._pending_values = [], 0


def _joined(portions: Sequence[Runs]) -> Runs:
    places = max(runs.places for runs in portions)
    alike = [runs._replace(digits=Values(runs.digits, runs.places).at(places))[:-1] for runs in portions]
    runs = Runs._make([*map(np.concatenate, zip(*alike, strict=True)), places])
    return runs._replace(first=np.cumsum(runs.length) - runs.length)
