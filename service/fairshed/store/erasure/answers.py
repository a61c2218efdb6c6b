"""Erases what stored revisions and holds say of one participant's readings."""

from collections.abc import Iterator, Sequence

import msgspec
from sqlalchemy import Connection, select, update

from fairshed.messages import Settlement
from fairshed.messages.refusal import printable
from fairshed.settlement import ADVICE, UnreadablePages, erasure
from fairshed.settlement.event import has_baselines
from fairshed.settlement.explanations import ERASED_MEMBER
from fairshed.settlement.pipeline import measure_event
from fairshed.settlement.snapshots import Snapshot
from fairshed.store.database import Database
from fairshed.store.erasure.scope import CannotErase, Scope
from fairshed.store.outcomes import frozen
from fairshed.store.tables import frozen_pages, outcomes, payouts

ERASED_EXPLANATION = f'{{"version":1{ERASED_MEMBER}}}'
_DETAIL = "the figures were erased, with the readings of a participant whom they named"


def of_events(connection: Connection, event_ids: Sequence[str]) -> Iterator[int]:
    """Each event's latest comes first, since a resettle goes on from that one."""
    for event_id in event_ids:
        own = select(outcomes.c.outcome_id).where(outcomes.c.event_id == event_id)
        yield from connection.scalars(own.order_by(outcomes.c.position.desc())).all()


def erase_frozen(database: Database, outcome_id: int, participant_id: str, scope: Scope) -> bool:
    """Says whether it had readings there. The work is done outside the write, which would block workers."""
    is_outcome = outcomes.c.outcome_id == outcome_id
    while True:  # again only if another erasure came first
        with database.read() as connection:
            row = connection.execute(select(outcomes).where(is_outcome)).first()
            before = frozen(connection, outcome_id)
        if row is None or not before:
            return False
        step_minutes = scope.step_minutes.get(row.event_id, ())
        try:
            if (after := erasure.erase(before, participant_id, step_minutes)) is None:
                return False
            overview = row.overview and _with_new_chart(row.overview, after)
        except UnreadablePages as error:
            raise CannotErase(f"{row.event_id!r}, answer to {row.request_key!r}: {error}") from None
        with database.write() as connection:
            if _replace_pages(connection, outcome_id, before, after):
                connection.execute(update(outcomes).where(is_outcome).values(overview=overview))
                return True


def erase_explanations(connection: Connection, participant_id: str) -> None:
    own = payouts.c.participant_id == participant_id
    connection.execute(update(payouts).where(own).values(explanation=ERASED_EXPLANATION))


def erase_details_of_holds(connection: Connection, participant_id: str) -> None:
    """A check's hold quotes the reading that tripped it, also where it was read back from Kafka."""
    held = select(outcomes.c.outcome_id, outcomes.c.message).where(outcomes.c.status == "held")
    for outcome_id, message in connection.execute(held).all():
        hold = Settlement.model_validate_json(message)
        if hold.reason in ADVICE and printable(f'"{participant_id}": ') in (hold.detail or ""):
            erased = _with_member(message, "detail", msgspec.json.encode(_DETAIL))
            connection.execute(
                update(outcomes).where(outcomes.c.outcome_id == outcome_id).values(message=erased)
            )


def _replace_pages(connection: Connection, outcome_id: int, before: list[bytes], after: list[bytes]) -> bool:
    """Unless the first page, which every erasure changes, is no longer that of `before`."""
    page = frozen_pages.c
    for number, (was, content) in enumerate(zip(before, after, strict=True)):
        if was != content:
            own = page.outcome_id == outcome_id, page.page == number
            unchanged = [page.content == was] if number == 0 else []
            if not connection.execute(
                update(frozen_pages).where(*own, *unchanged).values(content=content)
            ).rowcount:
                return False
    return True


def _with_new_chart(overview: str, pages: list[bytes]) -> str:
    """The portfolio's load, less that of everyone else, would be the participant's readings."""
    snapshot = Snapshot(pages)
    if not has_baselines(snapshot.header.terms):  # then the chart is in the steps that are kept
        return overview
    _, chart = measure_event(snapshot)
    return _with_member(overview, "chart", chart.model_dump_json().encode())


def _with_member(text: str, name: str, value: bytes) -> str:
    """Leaves the rest of a JSON object as it was written, perhaps by an earlier release."""
    members = msgspec.json.decode(text, type=dict[str, msgspec.Raw])
    return msgspec.json.encode(members | {name: msgspec.Raw(value)}).decode()
