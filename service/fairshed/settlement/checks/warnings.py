"""Terms that are legal, and probably wrong."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import holidays

from fairshed.messages import Open, TermsWarning
from fairshed.messages.baseline import regions_of
from fairshed.settlement.metering.pages import Plan

_SATURDAY = 5


def warnings_of(terms: Open, plan: Plan) -> Iterator[TermsWarning]:
    if not plan.day_rule.of and not plan.days:
        return
    if not terms.timezone:
        detail = (
            f"past days are read at the offset of start ({terms.zone}), so a clock change or a time "
            "in UTC shifts their hours and weekdays: name the event's timezone"
        )
        yield TermsWarning(code="no_timezone", detail=detail)
    country = terms.baseline.holidays
    if isinstance(country, str) and "-" not in country and (missed := _regional(country, terms.start.year)):
        region = regions_of(country)[0]
        detail = (
            f'"{country}" lacks holidays that most of its regions keep, such as {missed}, so they '
            f'count as business days: name a region, such as "{country}-{region}"'
        )
        yield TermsWarning(code="regional_holidays", detail=detail)


@lru_cache(maxsize=256)
def _regional(country: str, year: int) -> str | None:
    """The first weekday that two thirds of the regions take off, and the country's own list lacks."""
    regions = regions_of(country)
    national = holidays.country_holidays(country, years=year)
    kept = Counter(day for region in regions for day in holidays.country_holidays(country, region, year))
    common = [day for day, count in kept.items() if 3 * count >= 2 * len(regions) and day not in national]
    return min((day.isoformat() for day in common if day.weekday() < _SATURDAY), default=None)
