"""Every failure as JSON, with a stable code and its cause in words."""

import logging
from enum import StrEnum

from aiohttp import web
from aiohttp.typedefs import Handler

from fairshed.store.database import is_outage
from fairshed.worker.context import describe

log = logging.getLogger(__name__)

RETRY_AFTER_SECONDS = 5


class Code(StrEnum):
    """Why a request failed."""

    BAD_PARAMETER = "bad_parameter"
    BAD_CURSOR = "bad_cursor"
    UNAUTHORIZED = "unauthorized"
    UNKNOWN_ROUTE = "unknown_route"
    UNKNOWN_EVENT = "unknown_event"
    UNKNOWN_REVISION = "unknown_revision"
    UNKNOWN_PARTICIPANT = "unknown_participant"
    METHOD_NOT_ALLOWED = "method_not_allowed"
    INTERNAL_ERROR = "internal_error"
    DATABASE_UNAVAILABLE = "database_unavailable"
    BUSY = "busy"
    REPORT_FAILED = "report_failed"


CODES_BY_STATUS = {
    400: (Code.BAD_PARAMETER, Code.BAD_CURSOR),
    401: (Code.UNAUTHORIZED,),
    404: (Code.UNKNOWN_ROUTE, Code.UNKNOWN_EVENT, Code.UNKNOWN_REVISION, Code.UNKNOWN_PARTICIPANT),
    405: (Code.METHOD_NOT_ALLOWED,),
    500: (Code.INTERNAL_ERROR,),
    503: (Code.DATABASE_UNAVAILABLE, Code.BUSY, Code.REPORT_FAILED),
}
_STATUS = {code: status for status, codes in CODES_BY_STATUS.items() for code in codes}
_HEADERS = {
    401: {"WWW-Authenticate": 'Bearer realm="fairshed"'},
    405: {"Allow": "GET, HEAD"},
    503: {"Retry-After": str(RETRY_AFTER_SECONDS)},
}


class RequestError(Exception):
    def __init__(self, code: Code, detail: str) -> None:
        super().__init__(code, detail)  # so that it can be pickled, and come back from a report's process
        self.code, self.detail = code, detail


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RequestError as error:
        return _response(error.code, error.detail)
    except web.HTTPNotFound:
        return _response(
            Code.UNKNOWN_ROUTE, "there is no such route; a slash in an id must be written as %2F"
        )
    except web.HTTPMethodNotAllowed:
        return _response(Code.METHOD_NOT_ALLOWED, f"the routes are read-only: use GET, not {request.method}")
    except Exception as error:
        # The cause goes only to the log, as it may name hosts and users.
        if is_outage(error):
            log.warning("GET %r found no database: %s", request.path, describe(error))
            return _response(Code.DATABASE_UNAVAILABLE, "the database cannot be reached")
        log.exception("GET %r failed", request.path)
        return _response(Code.INTERNAL_ERROR, "the worker failed, and its log has the cause")


def _response(code: Code, detail: str) -> web.Response:
    status = _STATUS[code]
    return web.json_response({"error": code, "detail": detail}, status=status, headers=_HEADERS.get(status))
