"""The erased participants of an event, whom each revision hands on to the next in its frozen inputs."""

from sqlalchemy import Connection, exists, select

from fairshed.settlement.explanations import ERASED_MEMBER
from fairshed.settlement.remnants import Erasure
from fairshed.settlement.snapshots import Snapshot, UnreadablePages
from fairshed.store.tables import frozen_pages, outcomes, payouts


def of_event(connection: Connection, event_id: str) -> Erasure:
    latest = connection.execute(
        select(outcomes.c.outcome_id, frozen_pages.c.content)
        .join(frozen_pages, frozen_pages.c.outcome_id == outcomes.c.outcome_id)
        .where(outcomes.c.event_id == event_id, outcomes.c.revision.is_not(None), frozen_pages.c.page == 0)
        .order_by(outcomes.c.revision.desc())
        .limit(1)
    ).first()
    if latest is None:
        return Erasure()
    try:
        return Snapshot([latest.content]).header.erasure
    except UnreadablePages:  # a resettle mends that, unless it has taken what somebody was paid for
        own = payouts.c.outcome_id == latest.outcome_id
        if connection.scalar(select(exists().where(own, payouts.c.explanation.contains(ERASED_MEMBER)))):
            raise
        return Erasure()
