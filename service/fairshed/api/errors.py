"""Every failure has a stable code, and its cause in words."""

from enum import StrEnum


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


class RequestError(Exception):
    def __init__(self, code: Code, detail: str) -> None:
        super().__init__(code, detail)  # so that it can be pickled, and come back from a report's process
        self.code, self.detail = code, detail
