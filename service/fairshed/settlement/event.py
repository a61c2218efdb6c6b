"""An event as the rules see it."""

from collections.abc import Sequence, Set
from decimal import Decimal
from typing import NamedTuple

from fairshed.messages import Estimator, Open, Participant

Span = tuple[int, int]
"""Epoch seconds, end exclusive."""


class OtherEvent(NamedTuple):
    """An uncancelled event, whose days stay out of its participants' baselines."""

    start: int
    end: int
    participant_ids: Set[str]
    meter_ids: Set[str] = frozenset()  # like the participants, at least those that the two events share


class Event(NamedTuple):
    """An event as it stands now. The roster, `min_coverage` and `estimator` replace those of `opening`."""

    opening: Open
    participants: Sequence[Participant]
    min_coverage: Decimal
    estimator: Estimator
    participant_count: int | None = None
    other_events: Sequence[OtherEvent] = ()
    opened_before_checks: bool = False  # it keeps the rounding of release 0.1.0, and its checks only flag


def window_of(opening: Open) -> Span:
    return int(opening.start.timestamp()), int(opening.end.timestamp())


def seconds_of(opening: Open) -> int:
    start, end = window_of(opening)
    return end - start


def has_baselines(opening: Open) -> bool:
    return opening.program.kind != "load_following"


def meters_read(opening: Open, participant: Participant) -> Sequence[str]:
    if participant.profile_kwh and not has_baselines(opening):
        return ()
    return tuple(sorted(participant.meter_ids)) if participant.meter_ids else participant.meters
