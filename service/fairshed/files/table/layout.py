"""A layout is data: which columns hold what, and how to read each. Users see it, save it and edit it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from fairshed import limits
from fairshed.files.bounds import MAX_LAYOUT_BYTES
from fairshed.files.errors import FileError, quoted
from fairshed.files.table.dates import tidy
from fairshed.files.table.labels import given_zone
from fairshed.files.units import UNITS

Meaning = Literal["import", "export", "skip"]


class EnergyColumn(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    column: str
    unit: str | None = None
    export: bool = False
    register: bool = False
    empty_is_zero: bool = False  # in a row that has some import
    meter_id: str | None = None  # in a wide file
    time: str | None = None  # where the header holds the times
    period: Annotated[int, Meta(ge=0, le=1500)] | None = None  # where it numbers them
    quality: str | None = None

    @property
    def is_slot(self) -> bool:
        """It holds one interval of each row. Other columns of one meter add up."""
        return self.time is not None or self.period is not None


class Layout(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, kw_only=True):
    """A column goes by its name, or as "#3" by its place. docs/formats.md explains each field."""

    sheet: str | None = None
    meter: str | None = None
    rename_single_meter: bool = False
    time: Annotated[tuple[str, ...], Meta(max_length=3)] = ()  # the date, the time of day, the minute
    end: Annotated[tuple[str, ...], Meta(max_length=2)] = ()
    month: str | None = None  # with `day`, where the date's column holds only the year
    day: str | None = None
    hhmm: bool = False
    hour: str | None = None  # where the periods count within each hour
    first_hour: Literal[0, 1] = 1
    period: str | None = None
    first_period: Literal[0, 1] = 1
    period_step: Annotated[int, Meta(ge=1, le=30)] = 1  # 15, where an hour's periods are 15, 30, 45 and 60
    period_minutes: Annotated[int, Meta(ge=1, le=720)] | None = None
    stamp: Literal["start", "end"] | None = None
    length: str | None = None
    length_minutes: Annotated[int, Meta(ge=1, le=limits.MAX_INTERVAL_MINUTES)] | None = None
    zone: str | None = None
    timezone: str | None = None
    direction: str | None = None
    directions: dict[str, Meaning] = {}
    kind: str | None = None
    unit: str | None = None
    quality: str | None = None
    version: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    values: Literal["interval", "cumulative"] | None = None
    interval_minutes: Annotated[int, Meta(ge=1, le=limits.MAX_INTERVAL_MINUTES)] | None = None
    energy: Annotated[tuple[EnergyColumn, ...], Meta(min_length=1)]

    def __post_init__(self) -> None:
        if self.timezone and not given_zone(self.timezone):
            raise ValueError(f"the timezone {quoted(self.timezone)} is neither an IANA zone nor an offset")
        if self.has_periods and not (self.period_minutes and len(self.time) == 1):
            raise ValueError("numbered periods need period_minutes, and one column of dates under time")
        if (self.month or self.day) and not (self.time and self.month and self.day):
            raise ValueError("a date in three columns needs month and day, and its year under time")
        if self.hour and (not self.period or 60 % (self.period_minutes or 1)):
            raise ValueError("hour needs a column of periods that divide an hour")
        for energy in self.energy:
            if energy.unit not in (*UNITS, None):
                raise ValueError(f"the unit of {quoted(energy.column)} must be one of {', '.join(UNITS)}")
            if not (self.time or energy.time):
                raise ValueError(f"{quoted(energy.column)} has no time, and the layout has none")
            if (energy.meter_id is not None) != self.is_wide:
                raise ValueError("either every energy column has a meter_id, or none has")
        if len({energy.column for energy in self.energy}) < len(self.energy):
            raise ValueError("an energy column is listed twice")

    @property
    def is_wide(self) -> bool:
        return self.energy[0].meter_id is not None

    @property
    def has_periods(self) -> bool:
        return self.period is not None or any(energy.period is not None for energy in self.energy)

    def time_columns(self) -> list[str]:
        return list(filter(None, (*self.time, *self.end, self.month, self.day, self.hour, self.period)))

    def label_columns(self) -> list[str]:
        """The columns that tell of a row's interval, and of how its value counts."""
        labels = (self.length, self.zone, self.quality, self.version, self.unit, self.kind, self.direction)
        return list(dict.fromkeys([*self.time_columns(), *filter(None, labels)]))

    def columns(self) -> Iterator[str]:
        yield from filter(None, (*self.label_columns(), self.meter))
        for energy in self.energy:
            yield from filter(None, (energy.column, energy.quality))


def column_keys(names: Sequence[str]) -> list[str]:
    """What a layout calls each column of a header."""
    counts = Counter(map(tidy, names))
    return [
        name.strip() if name.strip()[:1] not in ("", "#") and counts[tidy(name)] == 1 else f"#{place}"
        for place, name in enumerate(names, 1)
    ]


def places_in(names: Sequence[str]) -> dict[str, int]:
    """The index of each column under its tidied name and its place. Of equal names, the first counts."""
    places = {tidy(name): index for index, name in reversed(list(enumerate(names))) if name.strip()}
    return places | {f"#{index + 1}": index for index in range(len(names))}


def layouts_json(layouts: Sequence[Layout]) -> str:
    distinct = dict.fromkeys(map(msgspec.json.encode, layouts))
    return msgspec.json.format(b"[%s]" % b",".join(distinct), indent=2).decode() + "\n"


def load_layouts(path: Path) -> tuple[Layout, ...]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_LAYOUT_BYTES + 1)
        if len(content) > MAX_LAYOUT_BYTES:
            raise FileError(path, None, f"a layout has at most {MAX_LAYOUT_BYTES:,} bytes")
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        if text.lstrip().startswith("{"):
            return (msgspec.json.decode(text, type=Layout),)
        layouts = msgspec.json.decode(text, type=tuple[Layout, ...])
    except OSError as error:
        raise FileError(path, None, f"cannot be read: {error.strerror}") from None
    except (msgspec.MsgspecError, UnicodeError) as error:
        raise FileError(path, None, f"is not a layout: {error}") from None
    if not layouts:
        raise FileError(path, None, "holds no layout")
    return layouts
