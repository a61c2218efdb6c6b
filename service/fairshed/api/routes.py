"""The routes for events and payouts. FastAPI parses their parameters, and each delegates and answers."""

from collections import Counter
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from fairshed.api import meters, preview, running, staleness, statements, totals, views
from fairshed.api.access import OR_NO_TOKEN, TOKEN
from fairshed.api.answers import error_responses, exact_json_answer, html_answer, json_answer
from fairshed.api.backend import Backend, ThisBackend
from fairshed.api.errors import CODES_BY_STATUS, Code, RequestError
from fairshed.api.ledger import Ledger, read_ledger
from fairshed.api.page.route import operators_page
from fairshed.api.parameters import (
    RUNNING_CURSOR,
    EncodedId,
    EventQuery,
    EventsQuery,
    PageQuery,
    PayoutsQuery,
    SpanQuery,
    StatementQuery,
    TotalsQuery,
)
from fairshed.api.responses import (
    DeadLetterPage,
    EventDetail,
    EventPage,
    ParticipantPayoutPage,
    PayoutPage,
    Preview,
    ReadingPage,
    Running,
    TotalsPage,
)
from fairshed.settlement import RunningDelta

PathId = Annotated[EncodedId, Path(alias="id", description="Percent-encoded UTF-8.")]


async def _refuse_repeats(request: Request) -> None:
    """FastAPI would take the last value in silence."""
    for name, count in Counter(name for name, _ in request.query_params.multi_items()).items():
        if count > 1:
            raise RequestError(Code.BAD_PARAMETER, f"{name[:50]}: is given more than once")


router = APIRouter(
    dependencies=[TOKEN, Depends(_refuse_repeats)], responses=error_responses(*CODES_BY_STATUS)
)
get = partial(router.get, openapi_extra=OR_NO_TOKEN)
# With HTMLResponse as their class, their errors too would be described as HTML.
get_html = partial(
    get, response_class=Response, responses={200: {"content": {"text/html": {"schema": {"type": "string"}}}}}
)

get_html("/", operation_id="getOperatorsPage", summary="The operator's page")(operators_page)


@get("/events", operation_id="listEvents", summary="The events", response_model=EventPage)
async def list_events(query: Annotated[EventsQuery, Query()], backend: ThisBackend) -> Response:
    return json_answer(await backend.reader.read(views.event_page, query))


@get(
    "/events/{id}",
    operation_id="getEvent",
    summary="One event, with its settlements or its running totals",
    response_model=EventDetail,
)
async def get_event(
    event_id: PathId, query: Annotated[EventQuery, Query()], backend: ThisBackend
) -> Response:
    ledger = await backend.reader.read(read_ledger, event_id)
    cursors_event_id, after = RUNNING_CURSOR.read(query.cursor) or (event_id, "")
    if cursors_event_id != event_id:
        raise RequestError(Code.BAD_CURSOR, "cursor: belongs to another event")
    detail = views.event_detail(ledger)
    if query.running and ledger.is_running:
        detail.running = await _running_page(backend, ledger, after, query.limit)
    detail.stale, detail.stale_reason = (
        await staleness.verdict(backend, ledger) if query.running else staleness.NOT_ASKED
    )
    return json_answer(detail)


@get(
    "/events/{id}/payouts",
    operation_id="listEventPayouts",
    summary="The payouts of one revision",
    response_model=PayoutPage,
)
async def list_payouts(
    event_id: PathId, query: Annotated[PayoutsQuery, Query()], backend: ThisBackend
) -> Response:
    return json_answer(await backend.reader.read(views.payout_page, event_id, query))


@get(
    "/events/{id}/preview",
    operation_id="getPreview",
    summary="The settlement and payouts that a resettle would issue now",
    response_model=Preview,
)
async def get_preview(
    event_id: PathId, query: Annotated[PageQuery, Query()], backend: ThisBackend
) -> Response:
    ledger = await backend.reader.read(read_ledger, event_id)
    as_of, settlement, lines, cursor = await preview.one_page(
        backend.reports, backend.database_url, ledger, query
    )
    items = [line.payout for line in lines]
    return json_answer(
        Preview(
            event_id=event_id,
            state=ledger.event.state,
            as_of=as_of,
            settlement=settlement,
            items=items,
            next_cursor=cursor,
        )
    )


@get_html(
    "/events/{id}/statement", operation_id="getStatement", summary="The event as one self-contained HTML page"
)
async def get_statement(
    event_id: PathId, query: Annotated[StatementQuery, Query()], backend: ThisBackend
) -> Response:
    ledger = await backend.reader.read(read_ledger, event_id)
    ledger.revision(query.revision)  # an unknown one is refused without waiting for a turn
    asked = backend.database_url, event_id, query.revision, query.participant
    return html_answer(await backend.reports.get(statements.compute, *asked, version=ledger.version))


@get(
    "/participants/{id}/payouts",
    operation_id="listParticipantPayouts",
    summary="One participant's payouts in every revision of every event",
    response_model=ParticipantPayoutPage,
)
async def list_participant_payouts(
    participant_id: PathId, query: Annotated[PageQuery, Query()], backend: ThisBackend
) -> Response:
    return json_answer(await backend.reader.read(views.participant_page, participant_id, query))


@get(
    "/totals",
    operation_id="listTotals",
    summary="What each participant was paid for the events that start in a range of time",
    response_model=TotalsPage,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def list_totals(query: Annotated[TotalsQuery, Query()], backend: ThisBackend) -> Response:
    if query.format == "csv":
        return await totals.csv_answer(backend.reader, query)
    return json_answer(await backend.reader.read(totals.totals_page, query.span, query))


@get(
    "/meters/{id}/readings",
    operation_id="listMeterReadings",
    summary="The readings of one meter that count, after corrections",
    response_model=ReadingPage,
)
async def list_readings(
    meter_id: PathId, query: Annotated[SpanQuery, Query()], backend: ThisBackend
) -> Response:
    return exact_json_answer(await backend.reader.read(meters.reading_page, meter_id, query.span, query))


@get(
    "/dead-letters",
    operation_id="listDeadLetters",
    summary="The latest records that were refused, and why",
    response_model=DeadLetterPage,
)
async def list_dead_letters(query: Annotated[PageQuery, Query()], backend: ThisBackend) -> Response:
    return json_answer(await backend.reader.read(views.dead_letter_page, query))


async def _running_page(backend: Backend, ledger: Ledger, after: str, limit: int) -> Running:
    event_id = ledger.event.terms.event_id
    # Later pages take what the first one measured, or a long list would be measured anew for each.
    packed = await backend.reports.get(
        running.compute, backend.database_url, event_id, version=ledger.version, older_will_do=bool(after)
    )
    deltas = list(map(RunningDelta.model_validate_json, packed.deltas.after(after, limit + 1)))
    page = deltas[:limit]
    cursor = RUNNING_CURSOR.write((event_id, page[-1].participant_id)) if len(deltas) > limit else None
    return packed.totals.model_copy(update={"participants": page, "next_cursor": cursor})
