"""One event as one snapshot has it: its terms, its answers, and which of those Kafka has."""

from dataclasses import dataclass

from sqlalchemy import Connection

from fairshed.api.errors import Code, RequestError
from fairshed.store import browsing, events, outcomes
from fairshed.store.events import StoredEvent
from fairshed.store.outcomes import StoredOutcome


@dataclass(frozen=True)
class Ledger:
    event: StoredEvent
    history: list[StoredOutcome]
    unpublished: set[int]

    @property
    def revisions(self) -> dict[int, StoredOutcome]:
        return {one.settlement.revision: one for one in self.history if one.settlement.revision}

    @property
    def is_running(self) -> bool:
        """Whether running totals are all there is to show."""
        return not self.revisions and not self.event.cancelled

    @property
    def version(self) -> tuple[object, ...]:
        """Changes with all that a report must not show late, which is everything but readings."""
        answers = [(one.outcome_id, self.is_published(one)) for one in self.history]
        return (
            self.event.state,
            self.event.cancelled,
            self.event.roster_size,
            self.event.amendment_count,
            *answers,
        )

    def is_published(self, outcome: StoredOutcome) -> bool:
        return outcome.outcome_id not in self.unpublished

    def revision(self, number: int | None) -> StoredOutcome | None:
        """That revision, or without a number the latest, if there is any."""
        revisions = self.revisions
        if number is None:
            return revisions[max(revisions)] if revisions else None
        if number not in revisions:
            latest = f"its latest is {max(revisions)}" if revisions else "it has none yet"
            detail = f"the event {self.event.terms.event_id!r} has no revision {number}; {latest}"
            raise RequestError(Code.UNKNOWN_REVISION, detail)
        return revisions[number]


def read_ledger(connection: Connection, event_id: str) -> Ledger:
    event = events.find(connection, event_id)
    if event is None:
        raise RequestError(Code.UNKNOWN_EVENT, f"no event has the id {event_id!r}")
    return Ledger(event, outcomes.history(connection, event_id), browsing.unpublished(connection, event_id))
