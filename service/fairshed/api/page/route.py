"""`GET /`"""

import asyncio
from typing import Annotated

from fastapi import Query, Response

from fairshed.api import preview, staleness
from fairshed.api.answers import html_answer
from fairshed.api.backend import Backend, ThisBackend
from fairshed.api.ledger import read_ledger
from fairshed.api.page import cards, lookups
from fairshed.api.page.rendering import POLICY, render
from fairshed.api.parameters import OperatorsQuery


async def operators_page(query: Annotated[OperatorsQuery, Query()], backend: ThisBackend) -> Response:
    template, values = await _contents(query, backend)
    page = await asyncio.to_thread(render, f"{template}.html", query=query, **values)
    return html_answer(page, {"Content-Security-Policy": POLICY})


async def _contents(query: OperatorsQuery, backend: Backend) -> tuple[str, dict[str, object]]:
    read = backend.reader.read
    if query.view:
        return query.view, await read(lookups.BY_VIEW[query.view], query)
    if query.event is None:
        return "events", {"listing": await read(cards.listing, query.state, query)}
    ledger = await read(read_ledger, query.event)
    if query.preview:
        shown = await preview.one_page(backend.reports, backend.database_url, ledger, query)
        return "preview", {"shown": shown, "card": await read(cards.card, query.event)}
    verdict = await staleness.verdict(backend, ledger)
    lines, cursor = await read(cards.flagged_page, query.event, query)
    return "event", {
        "verdict": verdict,
        "lines": lines,
        "cursor": cursor,
        "meters": await read(cards.meters_of, ledger.event.terms, lines),
        "card": await read(cards.card, query.event),
    }
