"""The messages of `dr-events`."""

from datetime import UTC, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, ValidationInfo, model_validator

from fairshed import limits
from fairshed.messages.baseline import Baseline
from fairshed.messages.checks import Checks
from fairshed.messages.currencies import check_currency, minor_digits
from fairshed.messages.fields import ARRIVING, Count, Id, Instant, SchemaVersion, Share, on_arrival
from fairshed.messages.programs import Program
from fairshed.messages.terms import Estimator, Participant, Sharing, Terms

RosterSize = Annotated[Count, Field(ge=0, le=limits.MAX_ROSTER_PARTICIPANTS)]


@cache
def _zone_names() -> set[str]:
    return available_timezones() - {"localtime"}  # that one differs from worker to worker


def _check_zone(name: str) -> None:
    if name not in _zone_names():
        raise ValueError('must be an IANA time zone, such as "America/Los_Angeles"')


Zone = Annotated[str, Field(strict=True), on_arrival(_check_zone)]


class _EventMessage(Terms):
    event_id: Id
    schema_version: SchemaVersion = 1


class Open(_EventMessage):
    """Announces an event and fixes its terms."""

    type: Literal["open"]
    start: Instant
    end: Instant
    timezone: Zone | None = None
    currency: Annotated[str, Field(strict=True, pattern="^[A-Z]{3}$"), on_arrival(check_currency)]
    program: Program
    baseline: Baseline = Baseline()
    estimator: Estimator = Estimator()
    min_coverage: Share = Decimal("0.8")
    checks: Checks = Field({}, description="An action for each check that is not to have its default.")
    sharing: Sharing | None = None
    review: bool = Field(False, strict=True, description="Nothing is paid but an approved digest.")
    participants: tuple[Participant, ...] = ()

    @property
    def zone(self) -> tzinfo:
        """The zone of the event's clock times: the named one, else the offset of `start`."""
        if self.timezone:
            return ZoneInfo(self.timezone)
        return timezone(self.start.replace(tzinfo=UTC) - self.start)

    @model_validator(mode="after")
    def _has_a_window(self) -> Self:
        seconds = self.end.timestamp() - self.start.timestamp()
        if seconds <= 0:
            raise ValueError("end: must come after start")
        if self.program.kind == "capacity":
            if seconds > limits.MAX_PERIOD_DAYS * 86_400:
                raise ValueError(f"end: a capacity period lasts at most {limits.MAX_PERIOD_DAYS} days")
        elif seconds > limits.MAX_EVENT_HOURS * 3600:
            raise ValueError(f"end: an event lasts at most {limits.MAX_EVENT_HOURS} hours")
        if self.program.kind == "delivery":
            self.program.check_window(int(seconds))
        return self

    @model_validator(mode="after")
    def _a_period_reads_no_meter(self, info: ValidationInfo) -> Self:
        if self.program.kind != "capacity":
            return self
        is_default = self.baseline in (Baseline(), Baseline(adjustment="none"))  # as stored terms spell it
        if not is_default or (info.context is ARRIVING and "baseline" in self.model_fields_set):
            raise ValueError('baseline: "capacity" takes none, since each of its events has its own')
        if self.checks:
            raise ValueError('checks: "capacity" takes none, since each of its events has its own')
        if self.event_id in self.program.event_ids:
            raise ValueError("program.event_ids: lists the capacity event itself")
        return self

    @model_validator(mode="after")
    def _can_pay_its_minimum(self) -> Self:
        if self.sharing and self.sharing.min_payout:
            minimum_minor = Fraction(self.sharing.min_payout) * 10 ** minor_digits(self.currency)
            if minimum_minor.denominator > 1:
                raise ValueError(f"sharing.min_payout: is finer than the minor unit of {self.currency}")
        return self


class Enroll(_EventMessage):
    """Adds participants to an event's roster."""

    type: Literal["enroll"]
    participants: tuple[Participant, ...]


class AmendedTerms(Terms):
    """Each field that is given replaces the open's. null brings back its default."""

    start: Instant | None = None
    end: Instant | None = None
    timezone: Zone | None = None
    program: Program | None = None
    baseline: Baseline | None = None
    estimator: Estimator | None = None
    min_coverage: Share | None = None
    checks: Checks | None = None
    sharing: Sharing | None = None

    @property
    def bear_on_the_roster(self) -> bool:
        """Whether a participant who is already listed might not suit the terms."""
        return bool(self.program or (self.baseline and self.baseline.control_meter_ids))

    @model_validator(mode="before")
    @classmethod
    def _names_nothing_fixed(cls, fields: object) -> object:
        for name in Open.model_fields:
            if isinstance(fields, dict) and name in fields and name not in cls.model_fields:
                raise ValueError(f'"{name}" is not among the terms that can be replaced')
        return fields


class Amend(_EventMessage):
    """Corrects an event's terms or roster. The next close or resettle moves the money."""

    type: Literal["amend"]
    request_id: Id
    terms: AmendedTerms = AmendedTerms()
    participants: tuple[Participant, ...] = Field((), description="Each replaces its entry, or is added.")
    withdraw: tuple[Id, ...] = Field((), description="The participants to remove.")

    @property
    def participant_ids(self) -> list[str]:
        return [*(one.participant_id for one in self.participants), *self.withdraw]

    @model_validator(mode="after")
    def _withdraws_nobody_that_it_lists(self) -> Self:
        if both := {one.participant_id for one in self.participants}.intersection(self.withdraw):
            raise ValueError(f'withdraw: "{min(both)}" is also among the participants')
        return self


class Close(_EventMessage):
    """Asks for the first settlement."""

    type: Literal["close"]
    grace_seconds: Count = Field(900, ge=0, le=limits.MAX_GRACE_SECONDS)
    participant_count: RosterSize | None = Field(None, description="A roster of another size is held.")


class Resettle(_EventMessage):
    """Asks for the next revision, or for the release of a held event."""

    type: Literal["resettle"]
    request_id: Id
    min_coverage: Share | None = Field(None, description="Replaces the event's from now on.")
    estimator: Estimator | None = Field(None, description="Replaces the event's from now on.")
    checks: Checks = Field({}, description="Replaces the entries that it names, from now on.")
    approve_digest: Id | None = Field(None, description="Pays only if this is the input_digest.")
    participant_count: RosterSize | None = Field(None, description="A roster of another size is held.")


class Cancel(_EventMessage):
    """Ends an event for good, and reverses whatever it paid."""

    type: Literal["cancel"]


EventMessage = Open | Enroll | Amend | Close | Resettle | Cancel
