"""Tells a register's running count from interval energy, and takes its differences."""

from decimal import Decimal
from itertools import pairwise
from typing import Literal

from fairshed.files.errors import Fault, quoted
from fairshed.files.report import Report
from fairshed.files.series import Series

# A register that has run for two days stands this many quarter-hour steps above zero.
_HIGH_STEPS = 200
_HIGH_KWH = 10
# No load rises this often in a row by uneven steps, nor that often by even ones.
_UNEVEN_RISES = 24
_EVEN_RISES = 100
_NOTABLE_RISES = 3


def resembles_register(series: Series) -> Literal["surely", "perhaps", "no"]:
    values = [kwh for kwh in series.kwh if kwh is not None]
    rises: list[Decimal] = []
    falls = 0
    for earlier, later in pairwise(values):
        if later > earlier:
            rises.append(later - earlier)
        elif later < earlier:
            falls += 1  # a register falls when it rolls over or is replaced
            if falls > 1 + len(values) // 20:
                return "no"
    if len(rises) <= 2 * falls:
        return "no"
    highest = max(values)
    if highest >= _HIGH_KWH and highest * len(rises) >= _HIGH_STEPS * sum(rises):
        return "surely"
    is_uneven = len({round(rise, 6) for rise in rises}) > 1
    if is_uneven and len(rises) >= max(_UNEVEN_RISES, 10 * falls):
        return "surely"
    if falls or len(rises) < _NOTABLE_RISES:
        return "no"
    return "surely" if len(rises) >= _EVEN_RISES else "perhaps"


def refuse_register(series: Series, meter_id: str, report: Report) -> None:
    """For values that neither the file nor a flag explains."""
    verdict = resembles_register(series)
    if verdict == "no":
        return
    line = series.spans[0].line
    shown = ", ".join([str(kwh) for kwh in series.kwh if kwh is not None][:3])
    words = f"the values of meter {quoted(meter_id)} keep rising ({shown}, ...), like a cumulative register"
    if verdict == "surely":
        advice = "pass --values cumulative to take their differences, or --values interval if they are energy"
        raise Fault(line, f"{words}: {advice}")
    report.notice("rising", line, f"{words}, but were read as interval energy; see --values")


def differences(series: Series, meter_id: str, report: Report, *, read_at_end: bool) -> Series:
    """The energy between neighbouring counts. How it spread over a longer silence is unknown: a gap."""
    energy = Series([], [])
    falls = []
    for (earlier, before), (later, after) in pairwise(zip(*series, strict=True)):
        if earlier.end != later.start:
            continue
        kwh = None if before is None or after is None else after - before
        if kwh is not None and kwh < 0:
            falls.append(later.line)
            kwh = None
        span = later if read_at_end else earlier
        energy.spans.append(span._replace(estimated=earlier.estimated or later.estimated))
        energy.kwh.append(kwh)
    if len(falls) > 1 + len(series.spans) // 20:
        cause = (
            f"the values of meter {quoted(meter_id)} fall {len(falls)} times, so they are no register's count"
        )
        raise Fault(falls[0], f"{cause}: pass --values interval if they are energy per interval")
    for line in falls:
        report.notice("reset", line, f"the register of meter {quoted(meter_id)} goes back, read as a gap")
    if series.spans:
        words = f"meter {quoted(meter_id)} is a cumulative register, read as its differences"
        report.notice("register", series.spans[0].line, words)
    return energy
