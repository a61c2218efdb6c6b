"""What `fairshed backtest` tries: its rules, its days, and an event for each rule on each day."""

from collections.abc import Iterator, Mapping, Sequence, Set
from datetime import date, datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

from fairshed import limits
from fairshed.files import FileError
from fairshed.messages import Baseline, Open, Refusal, event_from, parse_json
from fairshed.settlement import Span
from fairshed.settlement.baselines.calendar import holidays_of, is_business_day
from fairshed.settlement.metering.clock import local_dates

MAX_RULES = 50
_DAY_METHODS: dict[str, dict[str, object]] = {
    "10-in-10": {"method": "10-in-10"},
    "high-5-of-10": {"method": "high-5-of-10"},
    "high-4-of-5": {"method": "high-4-of-5"},
    "middle-8-of-10": {"method": "x-of-y", "keep": 8, "of": 10, "drop_highest": 1},
}
# No money is worked out, but an event needs these.
_ANY_EVENT = {
    "type": "open",
    "event_id": "backtest",
    "start": "2000-01-01T00:00:00Z",
    "end": "2000-01-01T01:00:00Z",
    "currency": "USD",
    "program": {"kind": "reserve", "committed_kwh": 1, "penalty_per_kwh": 0},
}


class Shared(NamedTuple):
    """The terms that the flags give to every rule."""

    holidays: str | None
    exclude_dates: Set[date]
    control_meter_ids: Sequence[str]

    def terms(self, rule: Mapping[str, object]) -> Open:
        """Raises a `Refusal` for a rule that no event could have."""
        given: dict[str, object] = {"holidays": self.holidays or ()}
        if rule.get("adjustment") == "control":
            given["control_meter_ids"] = self.control_meter_ids
        terms = Open.model_validate(event_from({**_ANY_EVENT, "baseline": {**given, **rule}}))
        dates = (*terms.baseline.exclude_dates, *self.exclude_dates)
        return terms.model_copy(
            update={"baseline": terms.baseline.model_copy(update={"exclude_dates": dates})}
        )


def built_in(shared: Shared) -> dict[str, Open]:
    adjustments = ["ratio", "additive", *(["control"] if shared.control_meter_ids else [])]
    rules = {"meter-before": shared.terms({"method": "meter-before"})}
    for name, rule in _DAY_METHODS.items():
        rules[name] = shared.terms(rule)
        rules |= {f"{name} + {each}": shared.terms(rule | {"adjustment": each}) for each in adjustments}
    return rules


def read_rules(path: Path, shared: Shared) -> dict[str, Open]:
    try:
        listed = parse_json(_content(path).encode())
    except Refusal as refusal:
        raise FileError(path, None, refusal.detail.replace("the message", "the file")) from None
    objects = {name: rule for name, rule in listed.items() if isinstance(rule, dict)}
    if not 0 < len(listed) == len(objects) <= MAX_RULES:
        example = '{"mine": {"method": "high-4-of-5"}}'
        raise FileError(path, None, f"must map 1 to {MAX_RULES} names to baseline terms, such as {example}")
    rules = {}
    for name, rule in objects.items():
        try:
            rules[name] = shared.terms(rule)
        except Refusal as refusal:
            raise FileError(path, None, f'the rule "{name}": {refusal.detail}') from None
        if rules[name].baseline.method == "provided":
            raise FileError(path, None, f'the rule "{name}": a "provided" baseline has no rule to try')
    return rules


def read_meter_ids(path: Path) -> list[str]:
    if meter_ids := [line.strip() for line in _content(path).splitlines() if line.strip()]:
        return meter_ids
    raise FileError(path, None, "must have a meter's id on each line")


def _content(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig") as file:
            text = file.read(limits.MAX_MESSAGE_BYTES + 1)
    except OSError as error:
        raise FileError(path, None, f"cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise FileError(path, None, "must be text in UTF-8") from None
    if len(text) > limits.MAX_MESSAGE_BYTES:
        raise FileError(path, None, f"is longer than {limits.MAX_MESSAGE_BYTES:,} characters")
    return text


def windows(
    clock: tuple[time, time],
    zone: tzinfo,
    with_data: Sequence[Span],
    calendar: Baseline,
    on_business_days: bool,
) -> Iterator[Span]:
    """The window on each day of that type which has readings throughout and is not excluded, oldest first."""
    days_off, length = holidays_of(calendar), timedelta(days=clock[1] <= clock[0])
    for first, last in with_data:
        for day in sorted(local_dates((first, last), zone)):
            edges = datetime.combine(day, clock[0], zone), datetime.combine(day + length, clock[1], zone)
            start, end = (int(edge.timestamp()) for edge in edges)
            if (
                first <= start < end <= last
                and is_business_day(day, days_off) == on_business_days
                and local_dates((start, end), zone).isdisjoint(calendar.exclude_dates)
            ):
                yield start, end


def in_window(terms: Open, window: Span, zone: tzinfo) -> Open:
    start, end = (datetime.fromtimestamp(instant, zone) for instant in window)
    return terms.model_copy(update={"start": start, "end": end, "timezone": getattr(zone, "key", None)})
