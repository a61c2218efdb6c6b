"""What a baseline method asks for, and what it returns."""

from typing import NamedTuple

from fairshed.settlement.exact import Bools
from fairshed.settlement.metering.curves import Curve
from fairshed.settlement.metering.pages import DayRule


class Needs(NamedTuple):
    day_rule: DayRule = DayRule(0, 0, 0)
    minutes: tuple[tuple[int, int], ...] = ()  # more hours to read on each day, written like `adjust_minutes`


class BaselineLoad(NamedTuple):
    curve: Curve  # counts only in the rows where it `exists`
    exists: Bools
    is_estimated: Bools | bool = False
    lacks_adjustment: Bools | bool = False
