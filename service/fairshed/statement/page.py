"""Puts the page together from its templates, its style, its script and the packed participants."""

import hashlib
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from fairshed.messages import minor_digits
from fairshed.settlement import ADVICE, Overview
from fairshed.statement import figures
from fairshed.statement.charts import load_plot, payout_plot
from fairshed.statement.facts import facts_of
from fairshed.statement.inputs import Statement
from fairshed.statement.packing import Amount, pack_payouts, pack_running

_SCRIPTS = (
    "figures",
    "elements",
    "roster",
    "baseline",
    "delivery",
    "money",
    "steps",
    "story",
    "table",
    "main",
)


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
    is_own, is_linear = statement.participant_id is not None, bool(overview and overview.is_linear)
    if running:
        packed = pack_running(running.participants)
    else:  # where each is paid for its own delivery, a pro-rata split is nothing to compare with
        packed = pack_payouts(statement.entries, digits, with_pro_rata=not is_linear, is_own=is_own)
    compares = not is_own and bool(packed.amounts)
    chart = statement.own_load if is_own else overview.chart if overview else None
    style, script = _asset("style.css"), "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    page = _template().render(
        statement=statement,
        terms=terms,
        shown=shown,
        overview=overview,
        running=running,
        packed=packed,
        is_linear=is_linear,
        load=chart and load_plot(terms, chart),
        payouts=payout_plot(packed.amounts, digits) if compares else None,
        departure=_departure(packed.amounts) if compares and overview and not is_linear else None,
        facts=facts_of(statement, overview),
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


def _departure(amounts: Sequence[Amount]) -> Departure | None:
    gaps = [one.amount_minor - one.pro_rata_minor for one in amounts if one.pro_rata_minor is not None]
    if len(gaps) < len(amounts):  # an erased participant has no pro-rata amount
        return None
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
        power=figures.power,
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
