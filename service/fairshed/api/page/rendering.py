"""Fills the page's templates."""

import hashlib
import re
from base64 import b64encode
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined

from fairshed.api.page.remedies import approval_of
from fairshed.messages import minor_digits
from fairshed.settlement import ADVICE, Explanation, Line
from fairshed.statement import figures

_STYLE = files(__package__).joinpath("templates", "style.css").read_text(encoding="utf-8")
_STYLE_HASH = b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
POLICY = (
    f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; img-src data:; "
    "form-action 'self'; frame-ancestors 'none'"
)


def render(template: str, **values: object) -> bytes:
    return _environment().get_template(template).render(values).encode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(style=_STYLE, advice=ADVICE, approval_of=approval_of, here=_here, route=_route)
    environment.globals.update(address=_address, quote=quote)
    environment.filters.update(
        money=_money, findings=_findings, in_order=_in_order, window=figures.window, exact=figures.exact
    )
    return environment


def _here(**query: Any) -> str:
    """Links are relative, so that the page works under a proxy's prefix."""
    return _address("./", **query)


def _address(path: str, start: datetime | None = None, end: datetime | None = None, **query: object) -> str:
    query |= {"from": start and start.isoformat(), "to": end and end.isoformat()}
    given = urlencode({name: value for name, value in query.items() if value is not None})
    return f"{path}?{given}".removesuffix("?")


def _route(event_id: str, name: str, participant_id: str | None = None) -> str:
    query = "" if participant_id is None else f"?{urlencode({'participant': participant_id})}"
    return f"events/{quote(event_id, safe='')}/{name}{query}"


def _money(amount_minor: int, currency: str) -> str:
    return f"{figures.fixed(amount_minor, minor_digits(currency))}\xa0{currency}"


def _in_order(words: str) -> str:
    """A direction mark in an id would turn the rest of the sentence around, and its figures too."""
    return re.sub("[\u202a-\u202e\u2066-\u2069]", lambda mark: ascii(mark[0])[1:-1], words)


def _findings(line: Line) -> dict[str, str]:
    return Explanation.model_validate_json(line.explanation or "{}").findings or {}
