"""The terms of an event's baseline."""

from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import holidays
from holidays.registry import EntityLoader
from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from fairshed import limits
from fairshed.messages.fields import Count, Day, Id, NotNegative, Share, on_arrival
from fairshed.messages.terms import BY_SHAPE, LIST, ONE, Terms, distinct_meters

_WITHOUT_PAST_DAYS = ("meter-before", "provided")
_ALWAYS_WRITTEN = {"method", "adjustment", "cap", "holidays", "exclude_dates", "keep", "of"}


def regions_of(country: str) -> tuple[str, ...]:
    """`list_supported_countries` would import the calendars of them all."""
    return holidays.country_holidays(country).subdivisions


def _check_country(code: str) -> None:
    country, _, region = code.partition("-")
    if country not in EntityLoader.get_country_codes() or (region and region not in regions_of(country)):
        raise ValueError('must be a country code such as "US" or "CH-ZH", or a list of dates')


def _on_one_side(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] >= span[1]:
        raise ValueError("must end after it starts")
    if span[0] < 0 < span[1]:
        raise ValueError(
            "must not cover the event: minutes below 0 count from its start, above 0 from its end"
        )
    return span


def _in_order(spans: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
    if any(earlier[1] > later[0] for earlier, later in pairwise(sorted(spans))):
        raise ValueError("has spans that overlap")
    return tuple(sorted(spans))


def _around_one(multiples: tuple[Decimal, Decimal]) -> tuple[Decimal, Decimal]:
    if not multiples[0] <= 1 <= multiples[1]:
        raise ValueError("must be a multiple of at most 1 and one of at least 1, such as [0.8, 1.2]")
    return multiples


Country = Annotated[str, Field(strict=True), on_arrival(_check_country)]
Days = Annotated[tuple[Day, ...], Field(max_length=limits.MAX_LISTED_DATES)]
DayCount = Annotated[Count, Field(ge=1, le=limits.MAX_LOOKBACK_DAYS)]
Minute = Annotated[Count, Field(ge=-limits.MAX_ADJUST_MINUTES, le=limits.MAX_ADJUST_MINUTES)]
MinuteSpans = Annotated[
    tuple[Annotated[tuple[Minute, Minute], AfterValidator(_on_one_side)], ...],
    Field(min_length=1, max_length=limits.MAX_ADJUST_SPANS),
    AfterValidator(_in_order),
]
ControlMeterIds = Annotated[
    tuple[Id, ...],
    Field(max_length=limits.MAX_CONTROL_METERS),
    AfterValidator(lambda meter_ids: tuple(sorted(distinct_meters(meter_ids)))),
]


class OtherDays(Terms):
    """The days that `x-of-y` takes for an event that is not on a business day."""

    keep: DayCount
    of: DayCount


class Baseline(Terms):
    """How the load that a participant would have had without the event is worked out."""

    method: Literal["10-in-10", "high-5-of-10", "high-4-of-5", "x-of-y", "meter-before", "provided"] = (
        "10-in-10"
    )
    adjustment: Literal["none", "ratio", "additive", "control"] | None = None
    cap: NotNegative = Field(Decimal("0.2"), description="A ratio adjustment stays within 1 ± cap.")
    holidays: Annotated[Annotated[Country, Tag(ONE)] | Annotated[Days, Tag(LIST)], BY_SHAPE] = ()
    exclude_dates: Days = ()
    keep: DayCount | None = None
    of: DayCount | None = None
    drop_highest: Count = Field(0, ge=0, description="x-of-y passes over these before it keeps any.")
    other_days: OtherDays | None = None
    min_days: DayCount | None = Field(None, description="The fewest eligible days that make a baseline.")
    lookback_days: DayCount = limits.BASELINE_LOOKBACK_DAYS
    low_day_ratio: Share = Field(Decimal(0), description="A day under this share of the mean is passed over.")
    adjust_minutes: MinuteSpans = Field(
        ((-240, -60),), description="Negative minutes count from the start, positive ones from the end."
    )
    adjust_limits: Annotated[tuple[NotNegative, NotNegative], AfterValidator(_around_one)] | None = Field(
        None, description="The adjusted baseline stays between these multiples of the unadjusted one."
    )
    control_meter_ids: ControlMeterIds = Field((), description="Meters that were not asked to respond.")
    placebo_days: Count = Field(
        0, ge=0, le=limits.MAX_LOOKBACK_DAYS, description="The past days that give baseline_error_kwh."
    )

    @property
    def is_adjusted(self) -> bool:
        """Whether the participant's own adjustment hours adjust it."""
        return self.adjustment in ("ratio", "additive")

    @cached_property
    def control_meters(self) -> frozenset[str]:
        return frozenset(self.control_meter_ids)

    @model_serializer(mode="wrap")
    def _briefly(self, write: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # a type would replace the schema
        """Leaves out the terms that say nothing, so that those of release 0.1 keep their spelling."""
        unused = {name for name in Baseline.model_fields.keys() - _ALWAYS_WRITTEN if not self._changes(name)}
        unused |= {"cap"} if self.adjust_limits else set()
        return {name: value for name, value in write(self).items() if name not in unused}

    def _changes(self, name: str) -> bool:
        return bool(getattr(self, name) != Baseline.model_fields[name].default)

    def _refuse(self, names: tuple[str, ...], reason: str) -> None:
        if name := next(filter(self._changes, names), None):
            raise ValueError(f'"{name}" {reason}')

    @model_validator(mode="after")
    def _terms_suit_the_method(self) -> Self:
        if self.method == "x-of-y":
            self._check_day_counts()
        elif self.keep is not None or self.of is not None:
            raise ValueError('"keep" and "of" belong to the method "x-of-y" only')
        else:
            self._refuse(("drop_highest", "other_days"), 'belongs to the method "x-of-y" only')
        if self.method in _WITHOUT_PAST_DAYS:
            if self.is_adjusted:
                raise ValueError(f'"{self.method}" has no past days for an adjustment to compare with')
            unused = "min_days", "low_day_ratio", *(() if self.placebo_days else ("lookback_days",))
            self._refuse(unused, f'chooses past days, and "{self.method}" uses none')
        elif (self.min_days or 0) > (of := self.of or {"high-4-of-5": 5}.get(self.method, 10)):
            raise ValueError(f'"min_days" is more than the {of} days that the method looks at')
        if self.method == "provided":
            self._refuse(
                ("placebo_days", "control_meter_ids"), 'needs a rule to apply, and "provided" has none'
            )
        for name in ("of", "min_days", "placebo_days"):
            if (getattr(self, name) or 0) > self.lookback_days:
                raise ValueError(f'"{name}" is more than the {self.lookback_days} days of "lookback_days"')
        return self

    def _check_day_counts(self) -> None:
        if self.keep is None or self.of is None or self.keep > self.of:
            raise ValueError('"x-of-y" needs "keep" and "of", with keep at most of')
        if self.drop_highest + self.keep > self.of:
            raise ValueError('"drop_highest" and "keep" add up to more than "of"')
        if self.other_days and not self.other_days.keep <= self.other_days.of <= self.lookback_days:
            raise ValueError('"other_days" needs keep at most of, and of at most "lookback_days"')

    @model_validator(mode="after")
    def _terms_suit_the_adjustment(self) -> Self:
        if not self.is_adjusted:
            self._refuse(("adjust_minutes",), 'needs the "adjustment" "ratio" or "additive"')
        if self.adjustment in (None, "none"):
            self._refuse(("adjust_limits",), 'needs an "adjustment" to limit')
        if self.adjust_limits and "cap" in self.model_fields_set:
            raise ValueError('"adjust_limits" and "cap" both limit the adjustment: give one of them')
        if self.adjustment != "control":
            self._refuse(("control_meter_ids",), 'needs the "adjustment" "control"')
        elif not self.control_meter_ids:
            raise ValueError('the "adjustment" "control" needs "control_meter_ids"')
        return self
