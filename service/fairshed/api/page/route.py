"""`GET /`"""

import asyncio
from typing import Annotated

from fastapi import Query, Response

from fairshed.api import preview
from fairshed.api.answers import html_answer
from fairshed.api.backend import ThisBackend
from fairshed.api.errors import Code, RequestError
from fairshed.api.ledger import read_ledger
from fairshed.api.page import cards
from fairshed.api.page.rendering import POLICY, render
from fairshed.api.parameters import OperatorsQuery


async def operators_page(query: Annotated[OperatorsQuery, Query()], backend: ThisBackend) -> Response:
    read = backend.reader.read
    if query.state if query.event else query.preview:
        raise RequestError(
            Code.BAD_PARAMETER, "`preview` goes only with `event`, and `state` only without it"
        )
    values: dict[str, object]
    if query.event is None:
        template, values = "events.html", {"listing": await read(cards.listing, query.state, query)}
    else:
        ledger = await read(read_ledger, query.event)
        if query.preview:
            shown = await preview.one_page(backend.reports, backend.database_url, ledger, query)
            template, values = "preview.html", {"shown": shown}
        else:
            lines, cursor = await read(cards.flagged_page, query.event, query)
            template, values = "event.html", {"lines": lines, "cursor": cursor}
        values["card"] = await read(cards.card, query.event)
    page = await asyncio.to_thread(render, template, query=query, **values)
    return html_answer(page, {"Content-Security-Policy": POLICY})
