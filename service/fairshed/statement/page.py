"""Puts the page together from its templates, its style, its script and the packed participants."""

import hashlib
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from fairshed.messages import minor_digits
from fairshed.settlement import ADVICE, Overview, adjustment_hours
from fairshed.statement import figures
from fairshed.statement.charts import load_plot, payout_plot
from fairshed.statement.inputs import Statement
from fairshed.statement.packing import Amount, pack_payouts, pack_running

_SCRIPTS = ("figures.js", "elements.js", "roster.js", "steps.js", "story.js", "table.js", "main.js")


class Departure(NamedTuple):
    """How far a pro-rata split is from the payouts."""

    moved_minor: int
    largest_minor: int


def render(statement: Statement) -> bytes:
    """The page, in UTF-8. The same statement always gives the same bytes."""
    shown, running = statement.shown, statement.running
    overview = Overview.model_validate_json(shown.overview) if shown and shown.overview else None
    terms = overview.terms if overview else statement.terms
    statement = replace(statement, terms=terms)  # an amendment may have changed the event's since
    digits = minor_digits(terms.currency)
    packed = pack_running(running.participants) if running else pack_payouts(statement.entries, digits)
    compares = statement.participant_id is None and bool(packed.amounts)
    style, script = _asset("style.css"), "\n".join(map(_asset, _SCRIPTS))
    page = _template().render(
        statement=statement,
        terms=terms,
        shown=shown,
        overview=overview,
        running=running,
        packed=packed,
        load=overview and overview.chart and load_plot(terms, overview.chart),
        payouts=payout_plot(packed.amounts, digits) if compares else None,
        departure=_departure(packed.amounts) if compares and overview else None,
        facts=_facts(statement, overview, digits),
        number=partial(figures.fixed, digits=digits),
        money=lambda minor: f"{figures.fixed(minor, digits)}\xa0{terms.currency}",
        rate=lambda units: f"{figures.exact(units, digits)}\xa0{terms.currency}",
        margin=partial(figures.margin_minor, digits=digits),
        moment=partial(figures.moment, zone=terms.zone),
        advice=ADVICE,
        style=style,
        script=script,
        policy=f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; img-src data:",
    )
    return page.encode()


def _facts(statement: Statement, overview: Overview | None, digits: int) -> dict[str, Any]:
    """What the script needs to know of the event as a whole."""
    terms, shown = statement.terms, statement.shown
    lead = adjustment_hours(terms)
    facts: dict[str, Any] = {
        "only": statement.participant_id,
        "advice": {} if statement.participant_id else ADVICE,  # it is for the operator
        "currency": terms.currency,
        "digits": digits,
        "program": terms.program.kind,
        "adjustment": terms.baseline.adjustment if terms.baseline.is_adjusted else None,
        "cap": figures.exact_percent(terms.baseline.cap),
        "leadHours": " and ".join(" to ".join(figures.clock(at, terms.zone) for at in span) for span in lead)
        or None,
        "revision": shown and shown.settlement.revision,
        "earlierRevisions": list(statement.earlier_revisions),
    }
    if terms.program.kind == "load_following":
        facts["stepSeconds"] = (terms.end.timestamp() - terms.start.timestamp()) / len(
            terms.program.target_kwh
        )
    if overview:
        facts["portfolio"] = {
            "revenue": str(overview.revenue_minor),
            "shapley": str(overview.shapley_minor),
            "pledged_wh": overview.pledged_wh,
            "penalised_wh": overview.penalised_wh,
            "basis": overview.pro_rata_basis,
        }
    return facts


def _departure(amounts: Sequence[Amount]) -> Departure:
    gaps = [one.amount_minor - one.pro_rata_minor for one in amounts if one.pro_rata_minor is not None]
    return Departure(sum(gap for gap in gaps if gap > 0), max(map(abs, gaps), default=0))


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("fairshed.statement"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        energy=figures.energy,
        exact=figures.exact,
        exact_percent=figures.exact_percent,
        fixed=figures.fixed,
        percent=figures.percent,
        wh=figures.whole_wh,
        window=figures.window,
        zone_name=figures.zone_name,
        share_of=lambda part, whole: Decimal(part) / whole,
    )
    return environment.get_template("page.html")


@cache
def _asset(name: str) -> str:
    return files("fairshed.statement").joinpath("assets", name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    """Lets this one inline style or script run, and no other."""
    return f"'sha256-{b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
