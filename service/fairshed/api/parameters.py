"""What a request may ask: the id in its path, its query, and the cursor that continues a list."""

import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Generic, Literal, Self, TypeVar
from urllib.parse import unquote

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, model_validator
from pydantic_core import to_json

from fairshed import limits
from fairshed.api.errors import Code, RequestError
from fairshed.messages.fields import Id, Instant
from fairshed.settlement import Span

DEFAULT_PAGE_ITEMS = 100
MAX_PAGE_ITEMS = 1000

State = Literal["open", "closing", "settled", "held", "cancelled"]
Revision = Annotated[int, Field(ge=1, lt=2**31)]
_Int64 = Annotated[int, Field(ge=0, lt=2**63)]
_ID = TypeAdapter(Id)
_EARLIEST = datetime(limits.MIN_YEAR, 1, 1, tzinfo=UTC)
_LATEST = datetime(limits.MAX_YEAR, 12, 31, 23, 59, 59, tzinfo=UTC)

Key = TypeVar("Key")


def _as_bound(given: object) -> object:
    """No message has a fraction of a second or a far-off year, so a bound may, and selects the same."""
    if not isinstance(given, str):
        return given
    text = re.sub(r"(:[\d.]+) (?=\d\d:\d\d$)", r"\1+", given)  # a URL turns the plus into a space
    with suppress(ValueError, TypeError):  # `Instant` says what is wrong
        time = min(max(datetime.fromisoformat(text), _EARLIEST), _LATEST)
        return time + timedelta(microseconds=-time.microsecond % 10**6)
    return text


Time = Annotated[Instant, BeforeValidator(_as_bound)]


def span_of(start: datetime, end: datetime) -> Span:
    if end < start:
        raise RequestError(Code.BAD_PARAMETER, "to: must not come before `from`")
    return int(start.timestamp()), int(end.timestamp())


class Query(BaseModel):
    """The parameters of one route."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _has_only_known_names(cls, given: dict[str, object]) -> dict[str, object]:
        """A misspelt `revision` would show other money."""
        names = [field.alias or name for name, field in cls.model_fields.items()]
        for name in given:
            if name not in names:
                known = ", ".join(names)
                raise RequestError(Code.BAD_PARAMETER, f"{name[:50]}: is unknown; this route takes {known}")
        return given


class PageQuery(Query):
    limit: int = Field(DEFAULT_PAGE_ITEMS, ge=1, le=MAX_PAGE_ITEMS)
    """The most items on the page."""
    cursor: str | None = None
    """The `next_cursor` of the page before."""


class EventsQuery(PageQuery):
    state: State | None = None
    """Only events in this state."""


class OperatorsQuery(EventsQuery):
    event: Id | None = None
    """Shows this event, with its flagged participants, in place of the list."""
    preview: bool = False
    """With `event`, shows what a resettle would issue now."""
    view: Literal["totals", "readings", "dead-letters"] | None = None
    """Shows that in place of the events."""
    meter: Id | None = None
    """The meter whose readings are shown."""
    start: Time | None = Field(None, alias="from")
    """For totals and readings. By default, the start of the latest event's month or day."""
    end: Time | None = Field(None, alias="to")
    """By default, the end of that month or day."""

    @model_validator(mode="after")
    def _asks_for_one_thing(self) -> Self:
        rules = {
            "`preview` goes only with `event`, and `state` only without it": (
                self.state if self.event else self.preview
            ),
            "`view` goes with neither `event` nor `state`": self.view and (self.event or self.state),
            "`meter` goes only with `view=readings`": self.meter and self.view != "readings",
            "`from` and `to` go only with totals and readings": (
                (self.start or self.end) and self.view not in ("totals", "readings")
            ),
        }
        for rule, is_broken in rules.items():
            if is_broken:
                raise RequestError(Code.BAD_PARAMETER, rule)
        return self


class SpanQuery(PageQuery):
    start: Time = Field(alias="from")
    """An ISO 8601 time with an offset."""
    end: Time = Field(alias="to")
    """The first time that is left out."""

    @property
    def span(self) -> Span:
        return span_of(self.start, self.end)


class TotalsQuery(SpanQuery):
    format: Literal["json", "csv"] = "json"
    """`csv` has all totals in one answer, so it takes no `cursor`, and `limit` does not cut it."""


class EventQuery(PageQuery):
    running: bool = True
    """`false` leaves out the running totals and `stale`, which makes the answer quick at any size."""


class PayoutsQuery(PageQuery):
    revision: Revision | None = None
    """By default, the latest."""


class StatementQuery(Query):
    revision: Revision | None = None
    """By default, the latest."""
    participant: Id | None = None
    """Makes a page that holds this participant and the portfolio's totals, and nobody else."""


class Cursor(Generic[Key]):
    """The key of a page's last item, as text that is safe in a URL. It belongs to one route."""

    def __init__(self, route: str, key_type: Any) -> None:
        self._prefix = f"{route} ".encode()
        self._key: TypeAdapter[Key] = TypeAdapter(key_type)

    def write(self, key: Key) -> str:
        return urlsafe_b64encode(self._prefix + to_json(key)).decode().rstrip("=")

    def read(self, cursor: str | None) -> Key | None:
        if cursor is None:
            return None
        try:
            content = urlsafe_b64decode(cursor + "==")
            if content.startswith(self._prefix):
                return self._key.validate_json(content.removeprefix(self._prefix))
        except ValueError:
            raise RequestError(Code.BAD_CURSOR, "cursor: is damaged; pass `next_cursor` as it came") from None
        raise RequestError(Code.BAD_CURSOR, "cursor: is not a `next_cursor` of this route")


EVENTS_CURSOR = Cursor[tuple[int, str]]("events", tuple[_Int64, Id])  # start, event
RUNNING_CURSOR = Cursor[tuple[str, str]]("running", tuple[Id, Id])  # event, participant
PAYOUTS_CURSOR = Cursor[tuple[int, str]]("payouts", tuple[_Int64, Id])  # outcome, participant
FLAGGED_CURSOR = Cursor[tuple[int, str]]("flagged", tuple[_Int64, Id])  # outcome, participant
PREVIEW_CURSOR = Cursor[tuple[str, str]]("preview", tuple[Id, Id])  # revision and digest, participant
PARTICIPANT_CURSOR = Cursor[tuple[str, int]]("participant", tuple[Id, Revision])  # event, revision
TOTALS_CURSOR = Cursor[tuple[str, str, str]]("totals", tuple[Id, Id, Id])  # revisions, participant, currency
DEAD_LETTERS_CURSOR = Cursor[int]("dead-letters", _Int64)
READINGS_CURSOR = Cursor[tuple[str, int]]("readings", tuple[Id, _Int64])  # meter, time


def _decoded(segment: str) -> str:
    """The gate leaves a segment encoded, so that a slash in an id does not end it."""
    try:
        return _ID.validate_python(unquote(segment, errors="strict"))
    except ValueError:
        detail = (
            "the id in the path must be percent-encoded UTF-8, "
            f"with at most {limits.MAX_ID_CHARACTERS} characters and no control characters"
        )
        raise RequestError(Code.BAD_PARAMETER, detail) from None


EncodedId = Annotated[Id, BeforeValidator(_decoded)]
