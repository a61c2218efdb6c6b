"""An event as the rules see it."""

from collections.abc import Callable, Iterable, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, Self

from fairshed.messages import Estimator, Open, Participant
from fairshed.settlement.remnants import Erasure

Span = tuple[int, int]
"""Epoch seconds, end exclusive."""


class OtherEvent(NamedTuple):
    """An uncancelled event, whose days stay out of its participants' baselines."""

    start: int
    end: int
    participant_ids: Set[str]
    meter_ids: Set[str] = frozenset()  # like the participants, at least those that the two events share


class Revision(NamedTuple):
    """The latest revision of an event that a capacity period counts."""

    event_id: str
    revision: int
    frozen: Callable[[], Iterable[bytes]]  # its inputs, from the first page on each call


class Unsettled(NamedTuple):
    """An event that a capacity period lists, and cannot count."""

    event_id: str
    why: str  # follows its id in a sentence
    may_come: bool = False  # so a close waits for it within its grace

    @classmethod
    def unknown(cls, event_id: str) -> Self:
        return cls(event_id, "is unknown", may_come=True)

    @classmethod
    def unpaid(cls, event_id: str, state: str) -> Self:
        return cls(event_id, f"is {state}, and has no revision", may_come=True)


class Event(NamedTuple):
    """An event as it stands now. The roster, `min_coverage` and `estimator` replace those of `opening`."""

    opening: Open
    participants: Sequence[Participant]
    min_coverage: Decimal
    estimator: Estimator
    participant_count: int | None = None
    other_events: Sequence[OtherEvent] = ()
    opened_before_checks: bool = False  # it keeps the rounding of release 0.1.0, and its checks only flag
    listed_events: Sequence[Revision | Unsettled] = ()  # the uncancelled ones of a capacity period
    erasure: Erasure = Erasure()  # of its latest revision


def window_of(opening: Open) -> Span:
    return int(opening.start.timestamp()), int(opening.end.timestamp())


def seconds_of(opening: Open) -> int:
    start, end = window_of(opening)
    return end - start


def committed_wh_of(opening: Open) -> Fraction:
    """The energy that is committed for the whole window, or 0."""
    program = opening.program
    if program.kind == "delivery":
        return Fraction(program.committed_kw or 0) * 1000 * seconds_of(opening) / 3600
    return Fraction(getattr(program, "committed_kwh", 0)) * 1000


def has_baselines(opening: Open) -> bool:
    return opening.program.kind not in ("load_following", "capacity")


def needs_pledges(opening: Open) -> bool:
    return opening.program.kind in ("reserve", "tiered")


def asks_for_more_load(opening: Open) -> bool:
    return opening.program.kind == "delivery" and opening.program.direction == "up"


def is_period(opening: Open) -> bool:
    """A capacity period reads no meter, keeps no day out of a baseline, and overlaps nothing."""
    return opening.program.kind == "capacity"


def control_meters(opening: Open) -> frozenset[str]:
    return opening.baseline.control_meters if has_baselines(opening) else frozenset()


def meters_read(opening: Open, participant: Participant) -> Sequence[str]:
    if is_period(opening) or (participant.profile_kwh and not has_baselines(opening)):
        return ()
    return tuple(sorted(participant.meter_ids)) if participant.meter_ids else participant.meters
