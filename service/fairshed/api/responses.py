"""The JSON that the routes answer with. The OpenAPI document is made from these, so fields are only added."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from fairshed.api.errors import Code
from fairshed.api.parameters import State
from fairshed.messages import Payout, Settlement
from fairshed.messages.fields import Figure
from fairshed.settlement import RunningDelta

NextCursor = Annotated[
    str | None, Field(description="Pass it as `cursor` for the next page. Null on the last.")
]
Published = Annotated[bool, Field(description="Whether it is on Kafka. Until then it is not final.")]


class _Response(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)


class Error(_Response):
    error: Code
    detail: str
    """The cause in words."""


class Health(_Response):
    status: Literal["ok"] = "ok"


class Readiness(_Response):
    status: Literal["ok", "unavailable"]
    broker: bool
    database: bool


class EventSummary(_Response):
    event_id: str
    state: State
    """`closing` while a close, resettle or cancel waits for its answer."""
    start: datetime
    end: datetime
    program: Literal["reserve", "tiered", "load_following"]
    currency: str
    roster_size: int
    revision: int | None
    """The latest. Null until there is one, like `total_minor` and `published`."""
    total_minor: int | None
    published: bool | None
    """Whether that revision is on Kafka. Until then it is not final."""


class EventPage(_Response):
    items: list[EventSummary]
    """The latest start first."""
    next_cursor: NextCursor


class RecordedSettlement(Settlement):
    """A message of `settlements`, and how it stands."""

    published: Published
    restored: bool = Field(description="Whether it was read back from Kafka into a restored database.")
    recorded_at: datetime = Field(description="When this database stored it.")


class Running(_Response):
    """What the readings so far come to. Time without data earns no credit."""

    as_of: datetime
    elapsed_share: Figure
    committed_kwh: Figure | None
    """Null in load following, like every energy but `metered_kwh`."""
    pledged_kwh: Figure | None
    baseline_kwh: Figure | None
    """Over the time that has data, like `metered_kwh`."""
    metered_kwh: Figure | None
    delivered_kwh: Figure | None
    shortfall_kwh: Figure | None
    """All pledges less what is delivered so far."""
    data_coverage: Figure
    """The mean share of the whole window that has data, which a settlement holds against `min_coverage`."""
    elapsed_coverage: Figure | None
    """The mean share of the elapsed time that has data. Null before the start."""
    participants: list[RunningDelta] = []
    """One page, in id order."""
    next_cursor: NextCursor = None


class EventDetail(EventSummary):
    terms: dict[str, Any]
    """The event's `open` message with its defaults filled in, and without `participants`."""
    settlements: list[RecordedSettlement]
    """The answers to the event's requests, oldest first."""
    running: Running | None = None
    """Null once the event has a revision or is cancelled, and with `running=false`."""


class PayoutPage(_Response):
    event_id: str
    state: State
    latest_revision: int | None
    settlement: RecordedSettlement | None
    """The revision that the items belong to. Null, with no items, until there is one."""
    items: list[Payout]
    """As on `payouts`, in id order."""
    next_cursor: NextCursor


class Preview(_Response):
    """Nothing here is stored or published, and no money may move on it."""

    event_id: str
    state: State
    as_of: datetime
    settlement: Settlement | None
    """Under `review`, what an approval of its `input_digest` would pay. Null for a cancelled event."""
    items: list[Payout]
    """In id order. None for a hold."""
    next_cursor: NextCursor


class RecordedPayout(Payout):
    """A message of `payouts`, and how it stands."""

    published: Published
    is_latest: bool = Field(description="Whether it belongs to the event's latest revision.")


class ParticipantPayoutPage(_Response):
    items: list[RecordedPayout]
    """By event id, then by revision."""
    next_cursor: NextCursor
