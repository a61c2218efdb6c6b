"""Each participant's total over many events, a page at a time or as one CSV."""

import csv
import hashlib
import io
from collections.abc import AsyncIterator, Sequence
from itertools import islice

from fastapi import Response
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection

from fairshed.api.errors import Code, RequestError
from fairshed.api.parameters import TOTALS_CURSOR, PageQuery, TotalsQuery
from fairshed.api.reader import Reader
from fairshed.api.responses import ParticipantTotal, TotalsPage
from fairshed.messages.spreadsheets import as_text_cell
from fairshed.settlement import Span
from fairshed.store import status, totals
from fairshed.store.totals import StandingRevision, Total

MAX_EVENTS = 50_000
CSV_ROWS_PER_READ = 5000

_Key = tuple[str, str]  # participant and currency
_FIRST: _Key = "", ""


class Restored(Exception):
    """A backup was restored while a CSV was under way, so its rest would not fit its start."""


def totals_page(connection: Connection, span: Span, query: PageQuery) -> TotalsPage:
    revisions, incomplete = _revisions(connection, span)
    basis = hashlib.sha256(repr([one.outcome_id for one in revisions]).encode()).hexdigest()[:16]
    cursors_basis, participant_id, currency = TOTALS_CURSOR.read(query.cursor) or (basis, *_FIRST)
    if cursors_basis != basis:
        detail = "cursor: belongs to another range, or a revision has been published since; start again"
        raise RequestError(Code.BAD_CURSOR, detail)
    rows, has_more = totals.page(connection, revisions, (participant_id, currency), query.limit)
    return TotalsPage(
        items=[ParticipantTotal(**row._asdict()) for row in rows],
        incomplete_event_ids=incomplete,
        next_cursor=TOTALS_CURSOR.write((basis, *rows[-1][:2])) if has_more else None,
    )


async def csv_answer(reader: Reader, query: TotalsQuery) -> Response:
    """Each piece is a short read of its own, so a slow client holds no connection and no snapshot."""
    if query.cursor is not None:
        raise RequestError(Code.BAD_PARAMETER, "cursor: does not go with `format=csv`, which has all totals")
    revisions, incomplete = await reader.read(_revisions, query.span)

    async def pieces() -> AsyncIterator[str]:
        yield ",".join(Total._fields) + "\r\n"
        after: _Key | None = _FIRST
        while after:
            text, after = await reader.read(_csv_piece, revisions, after)
            yield text

    name = f"totals-{query.start.date()}-{query.end.date()}.csv"
    headers = {
        "Content-Disposition": f'attachment; filename="{name}"',
        "Fairshed-Incomplete-Events": str(len(incomplete)),
    }
    return StreamingResponse(pieces(), 200, headers, "text/csv")


def _revisions(connection: Connection, span: Span) -> tuple[list[StandingRevision], list[str]]:
    """Those to add up, and the events of which the sums may lack something."""
    if status.is_reconciling(connection):
        raise RequestError(Code.BUSY, "the published payouts are being read back into a restored database")
    found = list(islice(totals.standing_revisions(connection, span), MAX_EVENTS + 1))
    if len(found) > MAX_EVENTS:
        detail = f"from, to: more than {MAX_EVENTS:,} paid events start in this range; ask for it in parts"
        raise RequestError(Code.BAD_PARAMETER, detail)
    incomplete = [one.event_id for one in found if not (one.has_all_payouts and one.is_dated)]
    return [one for one in found if one.is_dated], incomplete


def _csv_piece(
    connection: Connection, revisions: Sequence[StandingRevision], after: _Key
) -> tuple[str, _Key | None]:
    if status.is_reconciling(connection) or not totals.are_stored(connection, revisions):
        raise Restored("the database was restored while its totals were being sent")
    rows, has_more = totals.page(connection, revisions, after, CSV_ROWS_PER_READ)
    text = io.StringIO()
    csv.writer(text).writerows((as_text_cell(row.participant_id), *row[1:]) for row in rows)
    return text.getvalue(), rows[-1][:2] if has_more else None
