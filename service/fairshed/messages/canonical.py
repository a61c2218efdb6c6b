"""One spelling for all messages that mean the same."""

import json
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from fairshed import limits
from fairshed.messages.events import Amend, Open
from fairshed.messages.terms import Participant, Sharing


def terms_json(opening: Open) -> str:
    """The terms without the roster."""
    # Those that say nothing are left out, so that the terms of an earlier release keep their spelling.
    unused = {name for name in ("checks", "review") if not getattr(opening, name)}
    if opening.sharing in (None, Sharing()):
        unused.add("sharing")
    terms = opening.model_dump(exclude={"participants", *unused})
    terms["start"], terms["end"] = _local(opening.start, opening), _local(opening.end, opening)
    return _spelt(terms)


def same_open(a: Open, b: Open) -> bool:
    """Whether one repeats the other, whatever the order of participants or the spelling of numbers."""
    return _same_roster(a, b) and terms_json(a) == terms_json(b)


def same_amend(a: Amend, b: Amend) -> bool:
    first, second = (_spelt(one.terms.model_dump(include=one.terms.model_fields_set)) for one in (a, b))
    return _same_roster(a, b) and set(a.withdraw) == set(b.withdraw) and first == second


def same_participant(a: Participant, b: Participant) -> bool:
    return _meaning(a) == _meaning(b)


def _same_roster(a: Open | Amend, b: Open | Amend) -> bool:
    return set(map(_meaning, a.participants)) == set(map(_meaning, b.participants))


def _spelt(terms: dict[str, Any]) -> str:
    if baseline := terms.get("baseline"):
        baseline["adjustment"] = baseline["adjustment"] or "none"
        for name in ("holidays", "exclude_dates"):
            if not isinstance(baseline[name], str):
                baseline[name] = sorted(set(baseline[name]))
    return json.dumps(terms, default=_as_text, sort_keys=True, separators=(",", ":"))


def _meaning(participant: Participant) -> tuple[object, ...]:
    return tuple({**vars(participant), "meter_ids": frozenset(participant.meters)}.values())


def _local(instant: datetime, opening: Open) -> datetime:
    local = instant.astimezone(opening.zone)
    return local if limits.MIN_YEAR <= local.year <= limits.MAX_YEAR else instant


def _as_text(value: Decimal | date) -> str:
    """A decimal has no exponent and no trailing zeros. `normalize` would round one of 29 digits or more."""
    if not isinstance(value, Decimal):
        return value.isoformat()
    whole, _, places = f"{value:f}".partition(".")
    return f"{whole}.{places.rstrip('0')}".rstrip(".") if value else "0"
