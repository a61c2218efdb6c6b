"""The JSON that the routes answer with. The OpenAPI document is made from these, so fields are only added."""

from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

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
    program: Literal["reserve", "tiered", "load_following", "delivery", "capacity"]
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


class StaleReason(StrEnum):
    """The first two make `stale` true, and the others leave it null."""

    TERMS_CHANGED = "terms_changed"
    DATA_CHANGED = "data_changed"
    NO_INPUTS = "no_inputs"
    READINGS_EXPIRED = "readings_expired"
    RECORDS_LOST = "records_lost"
    NOT_ASKED = "not_asked"
    NOT_READY = "not_ready"


class EventDetail(EventSummary):
    terms: dict[str, object]
    """The event's `open` message with its defaults filled in, and without `participants`."""
    settlements: list[RecordedSettlement]
    """The answers to the event's requests, oldest first."""
    running: Running | None = None
    """Null once the event has a revision or is cancelled, and with `running=false`."""
    stale: bool | None = None
    """Whether a resettle would now have other inputs than the latest revision. Null if that is not known."""
    stale_reason: StaleReason | None = None
    """Why `stale` is true or null. Null where it is false."""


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


class ParticipantTotal(_Response):
    participant_id: str
    currency: str
    amount_minor: int
    """The sum over each event's latest published revision."""
    event_count: int
    """The events that have a payout for it, also one that was reversed to 0."""


class TotalsPage(_Response):
    items: list[ParticipantTotal]
    """By participant id, then by currency."""
    incomplete_event_ids: list[str]
    """Events of which the totals may lack payouts, since Kafka had lost part of them before a restore."""
    next_cursor: NextCursor


class WinningReading(_Response):
    """One interval as a message of `meter-readings`, and the part of it that counts."""

    meter_id: str
    start: datetime
    interval_minutes: int
    kwh: Annotated[Decimal, WithJsonSchema({"type": "number"})]
    """Of the whole interval, with every digit that was sent."""
    version: int
    quality: Literal["actual", "estimated"]
    counts_from: datetime
    """After `start` where another reading wins the first part, or where the range begins within it."""
    counts_to: datetime
    recorded_at: datetime | None
    """The timestamp of its Kafka record."""


class ReadingPage(_Response):
    items: list[WinningReading]
    """By `counts_from`. A gap has none."""
    next_cursor: NextCursor


class ListedDeadLetter(_Response):
    """A message of `dead-letters`, without the refused record's bytes."""

    topic: str
    partition: int
    offset: int
    reason: str
    detail: str
    value_size_bytes: int
    refused_at: datetime


class DeadLetterPage(_Response):
    items: list[ListedDeadLetter]
    """The latest first."""
    next_cursor: NextCursor
