"""The participants' figures, packed for the page's script.

They go in blocks of compressed columns. The browser unpacks every block's list columns at the start, and a
block's details only when someone opens a participant in it. Money goes as text, which JSON cannot round.
"""

import gzip
from base64 import b64encode
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from fairshed.settlement import RunningDelta
from fairshed.statement.figures import margin_minor, permille, whole_wh
from fairshed.statement.inputs import Entry

BLOCK_PARTICIPANTS = 2000
_LIST_COLUMNS = frozenset(
    {"id", "flags", "coverage", "amount", "margin", "pro_rata", "change"}
    | {"pledged_wh", "metered_wh", "delivered_wh", "shortfall_wh", "load_wh"}
    | {"credited_wh", "performance_w", "baseline_error_wh"}
)

_Row = dict[str, Any]


class Block(NamedTuple):
    listed: str
    details: str


class Amount(NamedTuple):
    participant_id: str
    amount_minor: int
    margin_minor: int
    pro_rata_minor: int | None


@dataclass
class Packed:
    blocks: list[Block] = field(default_factory=list)
    amounts: list[Amount] = field(default_factory=list)  # without reversals
    count: int = 0
    total_minor: int = 0
    change_minor: int = 0


def pack_payouts(entries: Iterable[Entry], digits: int, *, with_pro_rata: bool, is_own: bool) -> Packed:
    packed = Packed()
    _add_blocks(packed, (_payout_row(packed, one, digits, with_pro_rata, is_own) for one in entries))
    return packed


def pack_running(deltas: Iterable[RunningDelta]) -> Packed:
    packed = Packed()
    _add_blocks(packed, map(_running_row, deltas))
    return packed


def _payout_row(packed: Packed, entry: Entry, digits: int, with_pro_rata: bool, is_own: bool) -> _Row:
    """Also counts the payout into `packed`, since the entries can be read only once."""
    payout = entry.payout
    row: _Row = from_json(entry.explanation or "{}")
    pro_rata_minor = row.pop("pro_rata_minor", None)
    if not with_pro_rata:
        pro_rata_minor = None
    if is_own:
        row.get("findings", {}).pop("outsized_payout", None)  # its words quote the aggregator's revenue
    margin = margin_minor(payout.std_error, digits)
    packed.total_minor += payout.amount_minor
    packed.change_minor += payout.adjustment_minor
    if not {"cancelled", "not_on_roster"}.intersection(payout.flags):
        packed.amounts.append(Amount(payout.participant_id, payout.amount_minor, margin, pro_rata_minor))
    return row | {
        "id": payout.participant_id,
        "payout_id": payout.payout_id,
        "flags": payout.flags,
        "coverage": permille(payout.data_coverage),
        "amount": str(payout.amount_minor),
        "change": str(payout.adjustment_minor),
        "revenue": str(payout.revenue_minor),
        "shapley": str(payout.shapley_minor),
        "top_up": str(payout.top_up_minor) if payout.top_up_minor else None,
        "fee": str(payout.fee_minor) if payout.fee_minor else None,
        "margin": str(margin),
        "pro_rata": None if pro_rata_minor is None else str(pro_rata_minor),
        "earlier": {str(revision): str(amount) for revision, amount in entry.earlier_minor.items()},
        "pledged_wh": whole_wh(payout.pledged_kwh),
        "baseline_wh": whole_wh(payout.baseline_kwh),
        "metered_wh": whole_wh(payout.metered_kwh),
        "delivered_wh": whole_wh(payout.delivered_kwh),
        "shortfall_wh": whole_wh(payout.shortfall_kwh),
        "credited_wh": whole_wh(payout.credited_kwh),
        "baseline_error_wh": whole_wh(payout.baseline_error_kwh),
    }


def _running_row(delta: RunningDelta) -> _Row:
    return {
        "id": delta.participant_id,
        "flags": delta.flags,
        "coverage": permille(delta.data_coverage),
        "pledged_wh": whole_wh(delta.pledged_kwh),
        "baseline_wh": whole_wh(delta.baseline_kwh),
        "metered_wh": whole_wh(delta.metered_kwh),
        "delivered_wh": whole_wh(delta.delivered_kwh),
        "shortfall_wh": whole_wh(delta.shortfall_kwh),
    }


def _add_blocks(packed: Packed, rows: Iterable[_Row]) -> None:
    remaining = iter(rows)
    while block := list(islice(remaining, BLOCK_PARTICIPANTS)):
        names = set(chain.from_iterable(block))
        packed.blocks.append(Block(_columns(block, _LIST_COLUMNS), _columns(block, names - _LIST_COLUMNS)))
        packed.count += len(block)


def _columns(rows: list[_Row], names: Iterable[str]) -> str:
    columns = {name: [row.get(name) for row in rows] for name in sorted(names)}
    return b64encode(gzip.compress(to_json(columns), compresslevel=5, mtime=0)).decode()
