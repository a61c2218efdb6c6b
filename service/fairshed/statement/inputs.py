"""What a statement is made from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from fairshed.messages import Open, Payout, Settlement
from fairshed.settlement import Chart, Outcome, RunningTotals


class Answer(NamedTuple):
    """One message on `settlements`: a revision, a hold or a cancellation."""

    settlement: Settlement
    overview: str | None = None  # an `Overview` as JSON
    recorded_at: float | None = None
    published: bool | None = None  # None where there is no Kafka to publish to
    restored: bool = False  # read back from Kafka, so without overview and explanations


class Entry(NamedTuple):
    """One participant in the revision that is shown."""

    payout: Payout
    explanation: str | None  # an `Explanation` as JSON
    earlier_minor: Mapping[int, int]  # its amount in earlier revisions, by their numbers


@dataclass(frozen=True)
class Statement:
    terms: Open
    state: str
    roster_size: int
    history: Sequence[Answer] = ()  # oldest first
    shown: Answer | None = None  # the revision that `entries` belong to
    entries: Iterable[Entry] = ()  # in id order; gone through once
    earlier_revisions: Sequence[int] = ()  # those that `Entry.earlier_minor` covers
    running: RunningTotals | None = None  # in place of a revision
    running_at: float | None = None
    participant_id: str | None = None  # the only one in `entries` or `running`, on a page for that one
    own_load: Chart | None = None  # of that one, in the revision that is shown

    @classmethod
    def of(cls, opening: Open, outcome: Outcome, participant_id: str | None = None) -> Self:
        """The statement of an event's only outcome, for everyone or for one participant."""
        settlement = outcome.settlement
        answer = Answer(settlement, outcome.overview)
        shown = None if settlement.revision is None else answer
        entries: Iterable[Entry] = (Entry(line.payout, line.explanation, {}) for line in outcome.lines)
        if participant_id is not None:
            entries = [entry for entry in entries if entry.payout.participant_id == participant_id]
            if shown and not entries:
                raise LookupError(f"the event {opening.event_id!r} has no participant {participant_id!r}")
        return cls(
            opening,
            settlement.status,
            settlement.participant_count,
            history=[answer],
            shown=shown,
            entries=entries,
            participant_id=participant_id,
        )
