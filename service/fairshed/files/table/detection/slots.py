"""Headers that hold the times: a day per row under 00:30 or HH1, and a meter per row under whole times."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from fairshed.files.errors import Fault, quoted
from fairshed.files.options import FileOptions
from fairshed.files.table import words as known
from fairshed.files.table.dates import shape_of
from fairshed.files.table.detection.columns import Column
from fairshed.files.table.detection.names import Role, read_name
from fairshed.files.table.labels import UNIT, is_other_unit, named_length_seconds
from fairshed.files.table.layout import EnergyColumn
from fairshed.files.table.words import folded, words_of

NUMBERING_WORDS = known.PERIODS | known.HOURS | known.HALF_HOURS | known.QUARTER_HOURS | {"sp", "slot", "tp"}

_LEAST_BARE_NUMBERS = 23
_BESIDE_TIMES = known.ENERGY | known.VAGUE | known.LABELS["quality"] | known.LABELS["kind"] | {"reactive"}
_BESIDE_NUMBERS = _BESIDE_TIMES | NUMBERING_WORDS | known.FILLERS | known.ENDS | {"h", "p", "t", "q", "v"}
# A day may be an hour shorter or longer.
_MINUTES_BY_COUNT = {
    hours * 60 // minutes: minutes for minutes in (5, 10, 15, 30, 60) for hours in (23, 24, 25)
}


class Numbering(NamedTuple):
    first: int
    minutes: int
    step: int = 1  # between their numbers


class Slots(NamedTuple):
    energy: list[EnergyColumn]
    numbering: Numbering | None = None


Families = dict[str, dict[Column, str]]  # by what else their names say, each column with its time or number


def find_slots(free: list[Column], options: FileOptions, line: int, *, dates: str | None) -> Slots:
    """`dates` is "only" where the rows have a date without a time of day, and None where they have none."""
    families = _timed(free, ("clock",) if dates else ("moment", "date"))
    is_numbered = False
    if not families and dates == "only" and (options.interval_minutes or 0) < 1440:
        families, is_numbered = _numbered(free, options), True
    energy = {
        rest: family
        for rest, family in families.items()
        if read_name(rest).role not in (Role.QUALITY, Role.KIND, Role.OTHER) and not is_other_unit(rest)
        if any(column.has_numbers or not column.cells for column in family)
    }
    if not energy:
        return Slots([])
    energy = _one_for_each_direction(energy, line)
    flags = {
        slot: column
        for rest, family in families.items()
        for column, slot in family.items()
        if rest not in energy and read_name(rest).role in (Role.QUALITY, Role.KIND, Role.UNKNOWN)
    }
    slots, numbering = _spelt(energy), None
    if is_numbered and not slots:
        rest, family = next(iter(energy.items()))
        numbering = number_periods(rest, set(map(int, family.values())), options, line, is_whole_day=True)
    by_index = {column.index: column for column in free}
    columns = []
    for rest, family in energy.items():
        cell_unit = next((each.unit for each in family if each.unit and not each.name.unit), None)
        for column, slot in family.items():
            flag = flags.get(slot) or by_index.get(column.index + 1)
            is_flag = flag and (
                slot in flags or (flag.key[0] == "#" and flag.role in (Role.QUALITY, Role.KIND))
            )
            columns.append(
                EnergyColumn(
                    column.key,
                    column.unit or cell_unit,
                    export=read_name(rest).is_export,
                    time=None if numbering else slots.get(slot, slot),
                    period=int(slot) if numbering else None,
                    quality=flag.key if flag and is_flag else None,
                )
            )
    return Slots(columns, numbering)


def _timed(free: list[Column], shapes: tuple[str, ...]) -> Families:
    families: Families = defaultdict(dict)
    for column in free:
        text = column.name.text
        if any(map(str.isdigit, text)):
            rest = [word for word in re.findall(r"[^\W\d_]+", text) if _is_beside_a_time(word)]
            time = re.sub(r"[^\W\d_]+", lambda word: "" if _is_beside_a_time(word[0]) else word[0], text)
            time = time.strip(" _-()[]") if rest else text
            if shape_of(time, numbers_too=False) in shapes:
                families[" ".join(rest).lower()][column] = time
    return {rest: family for rest, family in families.items() if len(family) > 1}


def _is_beside_a_time(word: str) -> bool:
    return folded(word) in _BESIDE_TIMES or bool(UNIT.fullmatch(word.lower())) or is_other_unit(word)


def _numbered(free: list[Column], options: FileOptions) -> Families:
    families: Families = defaultdict(dict)
    for column in free:
        if match := re.fullmatch(r"(\D*)([0-9]{1,4})(\D*)", column.name.text):
            families[f"{match[1]} {match[3]}".replace("_", " ").strip().lower()][column] = str(int(match[2]))
    return {
        rest: family
        for rest, family in families.items()
        if len(set(family.values())) == len(family) > 1
        if words_of(UNIT.sub(" ", rest)) <= _BESIDE_NUMBERS or options.interval_minutes
        if len(family) >= _LEAST_BARE_NUMBERS or words_of(rest) & NUMBERING_WORDS
    }


def _one_for_each_direction(families: Families, line: int) -> Families:
    def is_power(rest: str) -> bool:
        return read_name(rest).unit in ("w", "kw", "mw")

    kept = {rest: family for rest, family in families.items() if not is_power(rest)} or families
    for is_export in (False, True):
        rivals = [next(iter(kept[rest])) for rest in kept if read_name(rest).is_export == is_export]
        if len(rivals) > 1:
            cause = f"both the columns like {rivals[0]} and those like {rivals[1]} could be the energy"
            raise Fault(line, f"{cause}: name those that are with --column, once for each")
    return kept


def _spelt(families: Families) -> dict[str, str]:
    """The times of day that numbers such as 30, 100 and 130 stand for, and hours that count from 0."""
    rest, family = next(iter(families.items()))
    if not all(map(str.isdecimal, family.values())):
        return {}
    numbers = sorted(map(int, family.values()))
    if numbers == list(range(24)) and named_length_seconds(rest) in (None, 3600):
        return {str(hour): f"{hour}:00" for hour in numbers}
    if numbers[-1] > 1000 and all(number <= 2400 and number % 100 < 60 for number in numbers):
        return {str(number): f"{number // 100}:{number % 100:02}" for number in numbers}
    return {}


def number_periods(
    name: str, numbers: Collection[int], options: FileOptions, line: int, *, is_whole_day: bool
) -> Numbering:
    """How long a period is: by its name, by the flag, or by how many a day has."""
    first = min(*numbers, 1)
    count = max(numbers) + 1 - first
    by_count = _MINUTES_BY_COUNT.get(count) if is_whole_day or count > 25 else None
    by_name = (named_length_seconds(name) or 0) // 60
    if by_name and by_count not in (None, by_name):
        by_name = by_count = 0
    minutes = by_name or options.interval_minutes or by_count
    if not minutes or count * minutes > 1500:
        cause = f"the rows have a date but no time of day, and {quoted(name)} counts to {max(numbers)}"
        raise Fault(line, f"{cause}: if it numbers periods, give their length with --interval-minutes")
    return Numbering(first, minutes)
