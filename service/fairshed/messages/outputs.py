"""The messages of `payouts`, `settlements` and `dead-letters`."""

from base64 import b64encode
from typing import Any, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from fairshed import limits
from fairshed.messages.fields import Figure
from fairshed.messages.refusal import Reason, Refusal

_SINCE_0_2 = {"flag_counts", "warnings", "opened_before_checks", "credited_kwh", "baseline_error_kwh"}
_SINCE_0_2 |= {"top_up_minor", "fee_minor", "event_start", "event_end", "gross_minor", "aggregator_minor"}


def _allow_older_messages(schema: dict[str, Any]) -> None:
    """The topics keep what release 0.1 published."""
    schema["required"] = [name for name in schema["required"] if name not in _SINCE_0_2]


class _Output(BaseModel):
    model_config = ConfigDict(
        frozen=True, json_schema_serialization_defaults_required=True, json_schema_extra=_allow_older_messages
    )

    schema_version: Literal[1] = 1


class Payout(_Output):
    """What one participant is owed for one revision of an event. Positive is paid to the participant."""

    payout_id: str = Field(description="The same for the same event, revision and participant.")
    event_id: str
    revision: int = Field(ge=1)
    participant_id: str
    currency: str
    amount_minor: int = Field(description="The whole entitlement.")
    adjustment_minor: int = Field(description="What to transfer: the change from the last revision.")
    revenue_minor: int
    shapley_minor: int
    shapley_value: Figure = Field(description="In currency units, before rounding.")
    std_error: Figure = Field(description="Of shapley_value, in currency units.")
    pledged_kwh: Figure | None
    baseline_kwh: Figure | None
    metered_kwh: Figure | None
    delivered_kwh: Figure | None
    shortfall_kwh: Figure | None
    data_coverage: Figure
    flags: tuple[str, ...]
    # New fields go last, since these are also the columns of a CSV.
    top_up_minor: int = Field(0, description="What min_payout adds. Negative for those who fund it.")
    fee_minor: int = Field(0, description="What the aggregator keeps.")
    event_start: AwareDatetime | None = Field(None, description="In UTC. Release 0.1 published none.")
    event_end: AwareDatetime | None = None
    credited_kwh: Figure | None = Field(None, description="In delivery and capacity: what counted.")
    baseline_error_kwh: Figure | None = Field(None, description="The largest miss on the placebo days.")


class TermsWarning(BaseModel):
    """A term that is legal, and probably wrong."""

    model_config = ConfigDict(frozen=True)

    code: str
    detail: str


class Settlement(_Output):
    """The answer to one close, resettle or cancel."""

    event_id: str
    revision: int | None = Field(description="null where no payouts go with it.")
    status: Literal["settled", "held", "cancelled"]
    reason: str | None = Field(None, description="Why the event is held: a stable code.")
    detail: str | None = Field(None, description="The reason in words.")
    trigger: Literal["close", "resettle", "cancel"] = Field(description="The message that this answers.")
    request_id: str | None = Field(None, description="That of the resettle.")
    currency: str
    total_minor: int | None = Field(None, description="The sum of the revision's amount_minor.")
    gross_minor: int | None = Field(
        default_factory=lambda fields: fields.get("total_minor"),
        description="What the program pays: total_minor + aggregator_minor.",
    )
    aggregator_minor: int | None = Field(
        default_factory=lambda fields: None if fields.get("total_minor") is None else 0,
        description="The fees, less the top-ups that the aggregator funds.",
    )
    participant_count: int
    method: str | None = None
    samples: int | None = None
    variance_sum: Figure | None = Field(None, description="In currency units squared.")
    max_std_error: Figure | None = None
    balance_residual: Figure | None = Field(None, description="Before balancing, in currency units.")
    flag_counts: dict[str, int] = Field({}, description="How many participants have each flag.")
    warnings: tuple[TermsWarning, ...] = ()
    input_digest: str | None = None
    engine_version: str
    opened_before_checks: bool = Field(False, description="The event keeps the defaults of release 0.1.0.")


class DeadLetter(_Output):
    """An input record that was refused, and why."""

    topic: str
    partition: int
    offset: int
    reason: Reason
    detail: str
    value_base64: str | None = Field(description="The record's bytes; null where it had no value.")
    value_size_bytes: int
    truncated: bool = Field(description="Whether value_base64 holds only the first part.")

    @classmethod
    def of(cls, topic: str, partition: int, offset: int, value: bytes | None, refusal: Refusal) -> Self:
        kept = limits.MAX_DEAD_LETTER_ORIGINAL_BYTES
        size = len(value or b"")
        return cls(
            topic=topic,
            partition=partition,
            offset=offset,
            reason=refusal.reason,
            detail=refusal.detail,
            value_base64=None if value is None else b64encode(value[:kept]).decode(),
            value_size_bytes=size,
            truncated=size > kept,
        )
