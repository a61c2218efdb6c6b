"""The terms of an event: its baseline, estimator and participants."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from fairshed import limits
from fairshed.messages.fields import (
    Count,
    Exact,
    Id,
    Input,
    Kwh,
    NotNegativeKwh,
    Positive,
    PositiveKw,
    Share,
)

# The names of a union's branches. They are no part of a message, so errors leave them out.
ONE, LIST = "<one>", "<list>"
BY_SHAPE = Discriminator(lambda value: LIST if isinstance(value, list | tuple) else ONE)

Steps = Annotated[tuple[Kwh, ...], Field(min_length=1, max_length=limits.MAX_STEPS)]


class Terms(Input):
    """Refuses unknown fields, because a misspelt term would move money."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Estimator(Terms):
    """How the Shapley values are computed."""

    method: Literal["adaptive", "exact", "auto", "sigmoid", "equal", "random"] | None = Field(
        None, description="By default auto for up to 22 participants, and adaptive for more."
    )
    samples: Count = Field(5000, ge=1, le=limits.MAX_SAMPLES, description="Per participant.")
    target_std_error: Positive | None = Field(None, description="In currency units.")
    gamma: Share = Field(Decimal("0.2"), description="The share of samples spent exploring.")
    beta: Positive = Field(Decimal("0.075"), description="How slowly exploring ends.")


class Sharing(Terms):
    """The aggregator's part. It applies to each participant's gross amount, in this order."""

    min_payout: Exact | None = Field(None, description="In currency units. A lower amount is raised to it.")
    funded_by: Literal["aggregator", "participants"] = Field("aggregator", description="Who bears that cost.")
    fee_ratio: Share = Field(Decimal(0), description="Of what each then has above max(0, min_payout).")

    @model_validator(mode="after")
    def _has_something_to_fund(self) -> Self:
        if self.funded_by == "participants" and self.min_payout is None:
            raise ValueError('"funded_by" needs "min_payout": without a minimum there is nothing to fund')
        return self


def distinct_meters(meter_ids: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(meter_ids)) < len(meter_ids):
        raise ValueError("lists a meter twice")
    return meter_ids


MeterIds = Annotated[
    tuple[Id, ...],
    Field(min_length=1, max_length=limits.MAX_PARTICIPANT_METERS),
    AfterValidator(distinct_meters),
]


class Participant(Terms):
    """One home or business on an event's roster."""

    participant_id: Id
    meter_ids: MeterIds | None = Field(None, description="By default, the participant's own id.")
    pledged_kwh: NotNegativeKwh | None = Field(None, description="Needed by reserve and tiered.")
    baseline_kwh: Annotated[Annotated[Kwh, Tag(ONE)] | Annotated[Steps, Tag(LIST)], BY_SHAPE] | None = None
    max_delay_steps: Count = Field(0, ge=0, le=limits.MAX_STEPS)
    profile_kwh: Steps | None = None
    max_kw: PositiveKw | None = Field(None, description="The most that it can draw or export.")

    @property
    def meters(self) -> tuple[str, ...]:
        return self.meter_ids or (self.participant_id,)
