"""Models, pages and errors as HTTP answers."""

from collections.abc import AsyncIterator

import msgspec
from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from fairshed.api.errors import CODES_BY_STATUS, Code
from fairshed.api.responses import Error

JSON = "application/json; charset=utf-8"
RETRY_AFTER_SECONDS = 5

_PIECE_BYTES = 2**16
_EXACT = msgspec.json.Encoder(decimal_format="number")
_STATUS = {code: status for status, codes in CODES_BY_STATUS.items() for code in codes}
_ERROR_HEADERS = {
    401: {"WWW-Authenticate": 'Bearer realm="fairshed"'},
    405: {"Allow": "GET, HEAD"},
    503: {"Retry-After": str(RETRY_AFTER_SECONDS)},
}


def json_answer(body: BaseModel, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(body.model_dump_json(), status, headers, JSON)


def exact_json_answer(body: BaseModel) -> Response:
    """With each decimal as a number that has all its digits, which pydantic cannot write."""
    return Response(_EXACT.encode(body.model_dump()), media_type=JSON)


def html_answer(page: bytes, headers: dict[str, str] | None = None) -> Response:
    """In pieces, so that the page is not copied whole for each slow client."""

    async def pieces() -> AsyncIterator[bytes]:
        for start in range(0, len(page), _PIECE_BYTES):
            yield page[start : start + _PIECE_BYTES]

    return StreamingResponse(
        pieces(), 200, {"Content-Length": str(len(page)), **(headers or {})}, "text/html"
    )


def error_answer(code: Code, detail: str) -> Response:
    status = _STATUS[code]
    return json_answer(Error(error=code, detail=detail), status, _ERROR_HEADERS.get(status))


def error_responses(*statuses: int) -> dict[int | str, dict[str, object]]:
    """For the OpenAPI document. Without a default, FastAPI would promise a 422 that never comes."""
    listed: dict[int | str, str] = {status: ", ".join(CODES_BY_STATUS[status]) for status in statuses}
    return {
        status: {"model": Error, "description": description}
        for status, description in (listed | {"default": "Any other failure"}).items()
    }
