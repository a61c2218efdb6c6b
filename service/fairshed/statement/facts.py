"""What the page's script needs to know of the event as a whole.

A participant's own page gets only the rules that apply to it, and none of the aggregator's terms.
"""

from datetime import datetime
from decimal import Decimal

from pydantic import JsonValue

from fairshed.messages import CapacityProgram, DeliveryProgram, Open, minor_digits
from fairshed.settlement import ADVICE, Overview, adjustment_hours
from fairshed.statement import figures
from fairshed.statement.charts import step_times
from fairshed.statement.inputs import Statement

_Facts = dict[str, JsonValue]


def facts_of(statement: Statement, overview: Overview | None) -> _Facts:
    terms, shown, program = statement.terms, statement.shown, statement.terms.program
    is_own = statement.participant_id is not None
    facts: _Facts = {
        "only": statement.participant_id,
        "advice": {} if is_own else dict(ADVICE.items()),  # it is for the operator
        "currency": terms.currency,
        "digits": minor_digits(terms.currency),
        "program": program.kind,
        "revision": shown.settlement.revision if shown else None,
        "earlierRevisions": list(statement.earlier_revisions),
        **_adjustment(terms),
    }
    if program.kind == "load_following":
        facts["stepSeconds"] = (terms.end.timestamp() - terms.start.timestamp()) / len(program.target_kwh)
    elif program.kind == "delivery":
        facts |= _delivery(program, terms)
    elif program.kind == "capacity":
        facts |= _capacity(program, terms, overview)
    if overview:
        facts |= {"basis": overview.pro_rata_basis, "isLinear": overview.is_linear}
    if overview and not is_own:
        facts["portfolio"] = {
            "revenue": str(overview.revenue_minor),
            "shapley": str(overview.shapley_minor),
            "pledged_wh": overview.pledged_wh,
            "penalised_wh": overview.penalised_wh,
        }
    return facts


def plain_prices(terms: Open) -> list[Decimal]:
    """The prices, where they are each participant's own rate. Otherwise they are the aggregator's: none."""
    program = terms.program
    if not isinstance(program, DeliveryProgram | CapacityProgram) or program.committed_kw:
        return []
    prices = program.price_per_kwh if isinstance(program, DeliveryProgram) else program.price_per_kw
    return list(prices) if isinstance(prices, tuple) else [prices]


def _adjustment(terms: Open) -> _Facts:
    baseline = terms.baseline
    return {
        "adjustment": baseline.adjustment,
        "cap": None if baseline.adjust_limits else figures.exact_percent(baseline.cap),
        "limits": figures.limits(baseline.adjust_limits) if baseline.adjust_limits else None,
        "adjustmentHours": figures.hours(adjustment_hours(terms), terms.zone),
    }


def _delivery(program: DeliveryProgram, terms: Open) -> _Facts:
    return _pay(program, terms) | {
        "isUp": program.direction == "up",
        "stepTimes": list(step_times(terms, program.step_minutes)),
        "minWh": figures.whole_wh(program.min_kwh),
        "minRatio": figures.exact_percent(program.min_ratio) if program.min_ratio else None,
    }


def _capacity(program: CapacityProgram, terms: Open, overview: Overview | None) -> _Facts:
    events = overview.counted_events if overview else None
    return _pay(program, terms) | {
        "weigh": program.weigh,
        "events": None if events is None else [_when(event.start, terms) for event in events],
    }


def _pay(program: DeliveryProgram | CapacityProgram, terms: Open) -> _Facts:
    digits = minor_digits(terms.currency)
    return {
        "floor": program.floor,
        "stepSeconds": program.step_minutes and 60 * program.step_minutes,
        "prices": [f"{figures.exact(price, digits)}\xa0{terms.currency}" for price in plain_prices(terms)],
    }


def _when(start: datetime, terms: Open) -> str:
    return f"{start.day} {start:%b}, {figures.clock(start.timestamp(), terms.zone)}"
