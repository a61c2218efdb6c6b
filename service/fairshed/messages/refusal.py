"""Why a message is not taken."""

from enum import StrEnum

from fairshed import limits


class Reason(StrEnum):
    """The stable codes of dead letters."""

    TOO_LARGE = "too_large"
    INVALID_JSON = "invalid_json"
    UNKNOWN_SCHEMA = "unknown_schema"
    UNSUPPORTED_SCHEMA = "unsupported_schema"
    SCHEMA_MISMATCH = "schema_mismatch"
    INVALID_READING = "invalid_reading"
    INVALID_EVENT = "invalid_event"
    CONFLICTING_OPEN = "conflicting_open"
    CONFLICTING_PARTICIPANT = "conflicting_participant"
    CONFLICTING_REQUEST = "conflicting_request"
    DUPLICATE_METER = "duplicate_meter"
    ROSTER_TOO_LARGE = "roster_too_large"
    EVENT_CANCELLED = "event_cancelled"
    UNKNOWN_EVENT = "unknown_event"
    NOT_CLOSED = "not_closed"


def printable(text: str) -> str:
    """With an escape in place of whatever could move a terminal's cursor, or reorder the text around it."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


class Refusal(ValueError):
    """A message is not taken. `detail` names the field and the cause, and is safe to print or log."""

    def __init__(self, reason: Reason, detail: str) -> None:
        # A detail quotes the sender's text, which may hold line breaks or terminal escapes.
        shown = printable(detail[: limits.MAX_DETAIL_CHARACTERS])
        self.reason = reason
        self.detail = shown[: limits.MAX_DETAIL_CHARACTERS]
        super().__init__(reason, self.detail)

    def detached(self) -> "Refusal":
        """A copy to keep. One that was raised holds its frames, and with them a whole batch."""
        return Refusal(self.reason, self.detail)

    def __str__(self) -> str:
        return self.detail
