"""The terms of each kind of program."""

from collections import Counter
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, Tag, model_validator

from fairshed import limits
from fairshed.messages.fields import Count, Exact, Id, NotNegative, NotNegativeKwh, PositiveKw, PositiveKwh
from fairshed.messages.terms import BY_SHAPE, LIST, ONE, Steps, Terms


class ReserveProgram(Terms):
    """A fixed revenue, less a penalty for each kWh by which the portfolio misses its commitment."""

    kind: Literal["reserve"]
    committed_kwh: PositiveKwh
    penalty_per_kwh: NotNegative
    revenue: NotNegative = Decimal(0)


class Tier(Terms):
    """From `from_ratio` on, the multiplier is `multiplier + slope × (ratio − from_ratio)`."""

    from_ratio: Exact
    multiplier: Exact
    slope: Exact = Decimal(0)


def _ascending(tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
    if any(lower.from_ratio >= upper.from_ratio for lower, upper in pairwise(tiers)):
        raise ValueError("must ascend by from_ratio")
    return tiers


Tiers = Annotated[
    tuple[Tier, ...], Field(min_length=1, max_length=limits.MAX_TIERS), AfterValidator(_ascending)
]


class TieredProgram(Terms):
    """The revenue times a multiplier that depends on the delivered share of the commitment."""

    kind: Literal["tiered"]
    committed_kwh: PositiveKwh
    tiers: Tiers
    revenue: NotNegative = Decimal(0)


class LoadFollowingProgram(Terms):
    """A revenue split by how much each load, once scheduled, helps to follow a target."""

    kind: Literal["load_following"]
    target_kwh: Steps
    revenue: NotNegative = Decimal(0)


StepMinutes = Annotated[Count, Field(ge=1, le=limits.MAX_EVENT_HOURS * 60)]
Floor = Literal["participant", "portfolio", "none"]
_Prices = Annotated[
    Annotated[NotNegative, Tag(ONE)]
    | Annotated[tuple[NotNegative, ...], Field(min_length=1, max_length=limits.MAX_STEPS), Tag(LIST)],
    BY_SHAPE,
]


class DeliveryProgram(Terms):
    """A price for each kWh that is delivered."""

    kind: Literal["delivery"]
    price_per_kwh: _Prices = Field(description="One price, or one for each step.")
    step_minutes: StepMinutes | None = Field(None, description="By default, the whole window.")
    direction: Literal["down", "up"] = Field("down", description="up pays for more load.")
    floor: Floor = Field("participant", description="Where a negative delivery in a step becomes 0.")
    min_kwh: NotNegativeKwh = Field(Decimal(0), description="A smaller credit for the event counts 0.")
    min_ratio: NotNegative = Field(Decimal(0), description="So does one below this share of the baseline.")
    committed_kw: PositiveKw | None = None
    tiers: Tiers | None = None
    penalty_per_kwh: NotNegative = Field(Decimal(0), description="For each kWh below the commitment.")

    def step_count(self, seconds: int) -> int:
        return seconds // (60 * self.step_minutes) if self.step_minutes else 1

    def check_window(self, seconds: int) -> None:
        steps, prices = self.step_count(seconds), self.price_per_kwh
        if self.step_minutes and seconds % (60 * self.step_minutes):
            raise ValueError(
                f"program.step_minutes: the window of {seconds / 60:g} minutes "
                f"is not a whole number of steps of {self.step_minutes}"
            )
        if steps > limits.MAX_STEPS:
            raise ValueError(
                f"program.step_minutes: makes {steps} steps, and the limit is {limits.MAX_STEPS}"
            )
        if isinstance(prices, tuple) and len(prices) != steps:
            raise ValueError(f"program.price_per_kwh: has {len(prices)} price(s) for {steps} step(s)")

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        for name in ("min_kwh", "min_ratio"):
            if getattr(self, name) and self.floor != "participant":
                raise ValueError(f'"{name}" needs the "floor" "participant", and not "{self.floor}"')
        for name in ("tiers", "penalty_per_kwh"):
            if getattr(self, name) and not self.committed_kw:
                raise ValueError(f'"{name}" needs "committed_kw" to measure the delivery against')
        if self.tiers and self.penalty_per_kwh:
            raise ValueError('"penalty_per_kwh" excludes "tiers", where a negative multiplier is the penalty')
        return self


def _each_once(event_ids: tuple[str, ...]) -> tuple[str, ...]:
    for event_id, count in Counter(event_ids).items():
        if count > 1:
            raise ValueError(f'lists "{event_id}" twice')
    return tuple(sorted(event_ids))  # their order means nothing


class CapacityProgram(Terms):
    """A price for each kW that was delivered in the events of a month or a season."""

    kind: Literal["capacity"]
    event_ids: Annotated[
        tuple[Id, ...], Field(max_length=limits.MAX_PERIOD_EVENTS), AfterValidator(_each_once)
    ]
    price_per_kw: NotNegative = Field(description="For the whole period.")
    step_minutes: StepMinutes | None = Field(None, description="By default, each event's whole window.")
    floor: Floor = Field("portfolio", description="Where a negative power becomes 0.")
    weigh: Literal["hours", "events"] = Field("hours", description="What counts equally in a mean.")
    average: Literal["performance", "pay"] = Field("performance", description="What the mean is taken of.")
    committed_kw: PositiveKw | None = None
    tiers: Tiers | None = None

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        if self.tiers and not self.committed_kw:
            raise ValueError('"tiers" needs "committed_kw" to measure the delivery against')
        return self


Program = Annotated[
    ReserveProgram | TieredProgram | LoadFollowingProgram | DeliveryProgram | CapacityProgram,
    Field(discriminator="kind"),
]
