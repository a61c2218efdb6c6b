"""The messages of `dr-events`."""

from datetime import UTC, timezone, tzinfo
from decimal import Decimal
from functools import cache
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, model_validator

from fairshed import limits
from fairshed.messages.checks import Checks
from fairshed.messages.currencies import check_currency
from fairshed.messages.fields import Count, Id, Instant, SchemaVersion, Share, on_arrival
from fairshed.messages.terms import Baseline, Estimator, Participant, Program, Terms

RosterSize = Annotated[Count, Field(ge=0, le=limits.MAX_ROSTER_PARTICIPANTS)]


@cache
def _zone_names() -> set[str]:
    return available_timezones() - {"localtime"}  # that one differs from worker to worker


def _check_zone(name: str) -> None:
    if name not in _zone_names():
        raise ValueError('must be an IANA time zone, such as "America/Los_Angeles"')


class _EventMessage(Terms):
    event_id: Id
    schema_version: SchemaVersion = 1


class Open(_EventMessage):
    """Announces an event and fixes its terms."""

    type: Literal["open"]
    start: Instant
    end: Instant
    timezone: Annotated[str, Field(strict=True), on_arrival(_check_zone)] | None = None
    currency: Annotated[str, Field(strict=True, pattern="^[A-Z]{3}$"), on_arrival(check_currency)]
    program: Program
    baseline: Baseline = Baseline()
    estimator: Estimator = Estimator()
    min_coverage: Share = Decimal("0.8")
    checks: Checks = Field({}, description="An action for each check that is not to have its default.")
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
        if seconds > limits.MAX_EVENT_HOURS * 3600:
            raise ValueError(f"end: an event lasts at most {limits.MAX_EVENT_HOURS} hours")
        return self


class Enroll(_EventMessage):
    """Adds participants to an event's roster."""

    type: Literal["enroll"]
    participants: tuple[Participant, ...]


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
    participant_count: RosterSize | None = Field(None, description="A roster of another size is held.")


class Cancel(_EventMessage):
    """Ends an event for good, and reverses whatever it paid."""

    type: Literal["cancel"]


EventMessage = Open | Enroll | Close | Resettle | Cancel
