"""What holds for every request, whichever route it has: limits, the token, headers, and errors as JSON."""

import asyncio
import logging
from itertools import chain
from urllib.parse import quote, unquote_to_bytes, urlsplit

from fastapi import Response
from fastapi.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fairshed.api.access import PASSWORD_PROMPT, require_token
from fairshed.api.answers import error_answer
from fairshed.api.errors import Code, RequestError
from fairshed.store.database import is_outage
from fairshed.worker.context import describe

log = logging.getLogger(__name__)

MAX_FIELD_BYTES = 8190
MAX_HEADERS = 128

_PRIVATE = [(b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff")]


class Gate:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_started = False

        async def send_privately(message: Message) -> None:
            nonlocal has_started
            if message["type"] == "http.response.start":
                has_started, message["headers"] = True, [*message["headers"], *_PRIVATE]
            await send(message)

        try:
            await self._admit(scope, receive, send_privately)
        except (Exception, asyncio.CancelledError) as error:
            answer = _answer_to(error, scope["path"])
            if answer.status_code == 401 and b"text/html" in _header(scope, b"accept"):
                answer.headers.append("WWW-Authenticate", PASSWORD_PROMPT)
            if not has_started:
                await answer(scope, receive, send_privately)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        if _is_too_large(scope):
            words = f"A request may have a URL and {MAX_HEADERS} headers, of {MAX_FIELD_BYTES} bytes each."
            return await PlainTextResponse(words, 400, {"Connection": "close"})(scope, receive, send)
        path = _routable(scope["raw_path"])
        if self._token is not None:
            require_token(self._token, path, _header(scope, b"authorization"))
        # The server keeps the scope that says HEAD, and so leaves out the body.
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        return await self._app({**scope, "path": path, "method": method}, receive, send)


def _header(scope: Scope, wanted: bytes) -> bytes:
    return next((value for name, value in scope["headers"] if name == wanted), b"")


def _is_too_large(scope: Scope) -> bool:
    target = b"?".join(filter(None, [scope["raw_path"], scope["query_string"]]))
    parts = [target, *chain.from_iterable(scope["headers"])]
    return len(scope["headers"]) > MAX_HEADERS or max(map(len, parts)) > MAX_FIELD_BYTES


def _routable(target: bytes) -> str:
    """Each segment in its one plain encoding. The server's own path has turned %2F into a slash."""
    path = target if target.startswith(b"/") else urlsplit(target).path  # a proxy may send a whole URL
    return "/".join(quote(unquote_to_bytes(segment), safe="") for segment in path.split(b"/"))


def _answer_to(error: BaseException, path: str) -> Response:
    if isinstance(error, RequestError):
        return error_answer(error.code, error.detail)
    if isinstance(error, asyncio.CancelledError):
        return error_answer(Code.BUSY, "the worker is stopping")
    # The cause goes only to the log, as it may name hosts and users.
    if is_outage(error):
        log.warning("GET %r found no database: %s", path, describe(error))
        return error_answer(Code.DATABASE_UNAVAILABLE, "the database cannot be reached")
    log.error("GET %r failed", path, exc_info=error)
    return error_answer(Code.INTERNAL_ERROR, "the worker failed, and its log has the cause")
