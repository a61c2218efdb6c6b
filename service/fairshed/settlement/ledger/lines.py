"""The payouts of a revision, as the JSON that is stored and published.

They are written a column at a time, since a `Payout` for each would take longer than all the rules together.
"""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import UTC
from functools import cache
from itertools import repeat
from typing import NamedTuple

import msgspec
import numpy as np

from fairshed.messages import Open, Payout
from fairshed.messages.refusal import printable
from fairshed.settlement.deliveries import FLAGS, Deliveries
from fairshed.settlement.event import needs_pledges
from fairshed.settlement.exact import Bools, Ints
from fairshed.settlement.figures import figures, share_figure
from fairshed.settlement.findings import Finding
from fairshed.settlement.ledger.results import Split
from fairshed.settlement.notes import names_as_json

_ROWS_AT_ONCE = 10_000
_Message = msgspec.defstruct("_Message", list(Payout.model_fields), gc=False)


class Line(NamedTuple):
    participant_id: str
    amount_minor: int
    message: str  # a `Payout` as JSON
    explanation: str | None  # an `Explanation` as JSON

    @property
    def payout(self) -> Payout:
        return Payout.model_validate_json(self.message)


class Standing(NamedTuple):
    """An event's last revision: its number, and each participant's `amount_minor`."""

    revision: int
    amounts_minor: dict[str, int]


def payments(split: Split, standing: Standing) -> Iterator[Line]:
    terms = split.header.terms
    measured, coverage = terms.program.kind != "load_following", cache(_share)
    for first in range(0, len(split.revenue_minor), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        some = Deliveries._make(column[rows] for column in split.deliveries)
        has_pledge = needs_pledges(terms) | (some.pledged_wh > 0)
        credited_wh = some.delivered_wh if split.credited_wh is None else split.credited_wh[rows]
        notes = zip(
            split.pro_rata_minor[rows].tolist(), map(_with_findings, some.notes, some.findings), strict=True
        )
        yield from _lines(
            terms,
            standing,
            some.participant_ids.tolist(),
            split.shared.amount_minor[rows].tolist(),
            [f'{{"version":1,"pro_rata_minor":{amount}{members}}}' for amount, members in notes],
            revenue_minor=split.revenue_minor[rows].tolist(),
            shapley_minor=split.shapley_minor[rows].tolist(),
            top_up_minor=split.shared.top_up_minor[rows].tolist(),
            fee_minor=split.shared.fee_minor[rows].tolist(),
            shapley_value=figures(split.shapley_value[rows]).tolist(),
            std_error=figures(split.std_error[rows]).tolist(),
            pledged_kwh=_kwh(some.pledged_wh, has_pledge),
            baseline_kwh=_kwh(some.baseline_wh, measured),
            metered_kwh=_kwh(some.metered_wh, some.is_metered),
            delivered_kwh=_kwh(some.delivered_wh, measured),
            shortfall_kwh=_kwh(some.shortfall_wh, has_pledge),
            credited_kwh=_kwh(credited_wh, split.credited_wh is not None),
            data_coverage=list(map(coverage, some.covered_seconds.tolist(), some.due_seconds.tolist())),
            baseline_error_kwh=_kwh(some.baseline_error_wh, some.has_baseline_error),
            flags=names_as_json(FLAGS, some.flags).tolist(),
        )


def reversals(terms: Open, standing: Standing, ids: list[str], flag: str) -> Iterator[Line]:
    zero, no_figure = [0] * len(ids), [0.0] * len(ids)
    return _lines(
        *(terms, standing, ids, zero, ['{"version":1}'] * len(ids)),
        revenue_minor=zero,
        shapley_minor=zero,
        top_up_minor=zero,
        fee_minor=zero,
        shapley_value=no_figure,
        std_error=no_figure,
        data_coverage=no_figure,
        flags=[(flag,)] * len(ids),
    )


def _lines(
    terms: Open,
    standing: Standing,
    ids: list[str],
    amounts_minor: list[int],
    explanations: list[str],
    **fields: Sequence[object],
) -> Iterator[Line]:
    """`fields` has a column for each other field of `Payout` that is not null."""
    revision, paid_minor = standing.revision + 1, standing.amounts_minor
    event = f"{terms.event_id}\n{revision}\n"  # no id holds a line break
    columns = {
        "schema_version": repeat(1),
        "payout_id": (hashlib.sha256((event + one).encode()).hexdigest()[:32] for one in ids),
        "event_id": repeat(terms.event_id),
        "revision": repeat(revision),
        "participant_id": ids,
        "currency": repeat(terms.currency),
        "amount_minor": amounts_minor,
        "adjustment_minor": (
            now - paid_minor.get(one, 0) for one, now in zip(ids, amounts_minor, strict=True)
        ),
        "event_start": repeat(msgspec.Raw(msgspec.json.encode(terms.start.astimezone(UTC)))),
        "event_end": repeat(msgspec.Raw(msgspec.json.encode(terms.end.astimezone(UTC)))),
        **fields,
    }
    messages = map(_Message, *(columns.get(name, repeat(None)) for name in Payout.model_fields))
    return map(Line, ids, amounts_minor, map(bytes.decode, map(msgspec.json.encode, messages)), explanations)


def _with_findings(members: str, findings: tuple[Finding, ...]) -> str:
    if not findings:
        return members
    words = {one.check: printable(one.words) for one in findings}
    return f'{members},"findings":{msgspec.json.encode(words).decode()}'


def _share(part: int, whole: int) -> float:
    return float(share_figure(part, whole))


def _kwh(energy_wh: Ints, exists: Bools | bool) -> list[float | None]:
    """Under 10**15 Wh, the nearest float is printed with exactly the decimal's digits."""
    kwh: list[float | None] = np.where(exists, energy_wh / 1000, np.array(None)).tolist()
    return kwh
