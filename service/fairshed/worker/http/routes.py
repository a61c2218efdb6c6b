"""The routes for events and payouts: each parses, delegates and answers."""

from io import BytesIO

from aiohttp import web
from pydantic import BaseModel

from fairshed.worker.http import openapi, running, statements, views
from fairshed.worker.http.errors import Code, RequestError
from fairshed.worker.http.ledger import Ledger, read_ledger
from fairshed.worker.http.parameters import (
    RUNNING_CURSOR,
    EventQuery,
    EventsQuery,
    PageQuery,
    PayoutsQuery,
    StatementQuery,
    path_id,
    query_of,
)
from fairshed.worker.http.reader import Reader
from fairshed.worker.http.reports import Reports
from fairshed.worker.http.responses import Running

_ID = "{id:[^/]+}"  # the router's own pattern leaves out braces


def routes(reader: Reader, reports: Reports, database_url: str) -> list[web.RouteDef]:
    description = openapi.text()

    async def list_events(request: web.Request) -> web.Response:
        return _json(await reader.read(views.event_page, query_of(request, EventsQuery)))

    async def get_event(request: web.Request) -> web.Response:
        query = query_of(request, EventQuery)
        ledger = await reader.read(read_ledger, path_id(request))
        detail, after = views.event_detail(ledger), _running_position(ledger, query)
        if query.running and ledger.is_running:
            detail.running = await running_page(ledger, after, query.limit)
        return _json(detail)

    async def running_page(ledger: Ledger, after: str, limit: int) -> Running:
        event_id = ledger.event.terms.event_id
        # Later pages take what the first one measured, or a long list would be measured anew for each.
        packed = await reports.get(
            running.compute, database_url, event_id, version=ledger.version, older_will_do=bool(after)
        )
        deltas = packed.deltas(after, limit + 1)
        page = deltas[:limit]
        cursor = RUNNING_CURSOR.write((event_id, page[-1].participant_id)) if len(deltas) > limit else None
        return packed.totals.model_copy(update={"participants": page, "next_cursor": cursor})

    async def list_payouts(request: web.Request) -> web.Response:
        return _json(await reader.read(views.payout_page, path_id(request), query_of(request, PayoutsQuery)))

    async def list_participant_payouts(request: web.Request) -> web.Response:
        return _json(
            await reader.read(views.participant_page, path_id(request), query_of(request, PageQuery))
        )

    async def get_statement(request: web.Request) -> web.Response:
        event_id, query = path_id(request), query_of(request, StatementQuery)
        ledger = await reader.read(read_ledger, event_id)
        ledger.revision(query.revision)  # an unknown one is refused without waiting for a turn
        page = await reports.get(
            statements.compute,
            database_url,
            event_id,
            query.revision,
            query.participant,
            version=ledger.version,
        )
        # As a stream it goes out in pieces, and is not copied whole for each slow client.
        return web.Response(body=BytesIO(page), content_type="text/html", charset="utf-8")

    async def get_openapi(_: web.Request) -> web.Response:
        return web.json_response(text=description)

    return [
        web.get("/events", list_events),
        web.get(f"/events/{_ID}", get_event),
        web.get(f"/events/{_ID}/payouts", list_payouts),
        web.get(f"/events/{_ID}/statement", get_statement),
        web.get(f"/participants/{_ID}/payouts", list_participant_payouts),
        web.get("/openapi.json", get_openapi),
    ]


def _running_position(ledger: Ledger, query: EventQuery) -> str:
    own_id = ledger.event.terms.event_id
    event_id, after = RUNNING_CURSOR.read(query.cursor) or (own_id, "")
    if event_id != own_id:
        raise RequestError(Code.BAD_CURSOR, "cursor: belongs to another event")
    return after


def _json(answer: BaseModel) -> web.Response:
    return web.json_response(text=answer.model_dump_json())
