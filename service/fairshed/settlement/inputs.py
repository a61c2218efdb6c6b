"""What a caller hands to the rules."""

from collections.abc import Callable, Iterable, Sequence, Set
from decimal import Decimal
from typing import NamedTuple, Self

from fairshed.messages import Estimator, Open, Participant, Reading

Span = tuple[int, int]
"""Epoch seconds, end exclusive."""


def kwh_text(values: Sequence[Decimal | None]) -> str:
    """Decimals joined by commas, with nothing between two commas for a gap."""
    if len(values) == 1 and values[0] is not None:
        return str(values[0])
    return ",".join(["" if value is None else str(value) for value in values])


class Run(NamedTuple):
    """One reading as it is stored."""

    meter_id: str
    start: int
    interval_seconds: int
    kwh: str  # see kwh_text
    version: int
    estimated: bool

    @classmethod
    def of(cls, reading: Reading) -> Self:
        return cls(
            reading.meter_id,
            int(reading.start.timestamp()),
            reading.interval_minutes * 60,
            kwh_text(reading.kwh),
            reading.version,
            reading.quality == "estimated",
        )

    @property
    def end(self) -> int:
        return self.start + self.interval_seconds * (self.kwh.count(",") + 1)


Fetch = Callable[[Sequence[str], Sequence[Span]], Iterable[Run]]
"""Every stored run of these meters that overlaps a span: whole, once, and in each meter's arrival order.

The spans ascend and do not touch.
"""


class OtherEvent(NamedTuple):
    """An uncancelled event, whose days stay out of its participants' baselines."""

    start: int
    end: int
    participant_ids: Set[str]


class Event(NamedTuple):
    """An event as it stands now. The roster, `min_coverage` and `estimator` replace those of `opening`."""

    opening: Open
    participants: Sequence[Participant]
    min_coverage: Decimal
    estimator: Estimator
    participant_count: int | None = None
    other_events: Sequence[OtherEvent] = ()
