"""Recomputes stored revisions from their frozen inputs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice, zip_longest

from pydantic import BaseModel
from sqlalchemy import Connection

from fairshed import settlement
from fairshed.messages import Payout
from fairshed.settlement import Outcome, Request
from fairshed.settlement.snapshots import Snapshot
from fairshed.store import events, outcomes
from fairshed.store.outcomes import StoredOutcome

_PROBLEMS_SHOWN = 20
# Another processor may round the estimator's floats differently. Money and energy must match exactly.
_ESTIMATED = {"shapley_value", "std_error", "variance_sum", "max_std_error", "balance_residual"}


@dataclass(frozen=True)
class Finding:
    revision: int
    payout_count: int
    problems: list[str]
    erased_count: int  # of the participants, those who have no readings left to recompute from


def verify(connection: Connection, event_id: str, only_revision: int | None = None) -> Iterator[Finding]:
    history = outcomes.history(connection, event_id)
    for position, stored in enumerate(history):
        revision = stored.settlement.revision
        if revision is not None and only_revision in (None, revision):
            pages, erased_count = outcomes.frozen(connection, stored.outcome_id), 0
            try:
                erased_count = len(Snapshot(pages).header.erasure.remnants) if pages else 0
                fresh = _recompute(connection, stored, pages, history[:position])
                problems = list(islice(_problems(connection, stored, fresh), _PROBLEMS_SHOWN))
            except (ValueError, outcomes.HistoryIncomplete) as error:
                problems = [f"what is stored is damaged: {error}"]
            yield Finding(revision, stored.settlement.participant_count, problems, erased_count)


def _problems(connection: Connection, stored: StoredOutcome, fresh: Outcome | None) -> Iterator[str]:
    if fresh is None:
        yield "it has no frozen inputs" + (": it was read back from Kafka" if stored.adopted else "")
        return
    mismatches = _mismatches(connection, stored, fresh)
    if first := next(mismatches, None):
        then, now = stored.settlement.engine_version, fresh.settlement.engine_version
        if then != now:
            yield f"it was settled by release {then}, and this is {now}"
        yield first
        yield from mismatches


def _mismatches(connection: Connection, stored: StoredOutcome, fresh: Outcome) -> Iterator[str]:
    yield from _differences("the settlement", stored.settlement, fresh.settlement)
    for row, line in zip_longest(outcomes.all_payouts(connection, stored.outcome_id), fresh.lines):
        if row is None or line is None:
            yield "the number of stored payouts differs"
            return
        who = repr(row.participant_id)
        yield from _differences(who, Payout.model_validate_json(row.message), line.payout)
        if row.amount_minor != line.payout.amount_minor:
            yield f"{who}: the stored entitlement is {row.amount_minor}, not {line.payout.amount_minor}"


def _recompute(
    connection: Connection, stored: StoredOutcome, pages: list[bytes], earlier: Sequence[StoredOutcome]
) -> Outcome | None:
    summary = stored.settlement
    standing = outcomes.standing(connection, earlier)
    if summary.status == "cancelled":
        event = events.find(connection, summary.event_id)
        return None if event is None else settlement.cancel(event.terms, summary.participant_count, standing)
    if not pages:
        return None
    return settlement.issue(settlement.settle(pages), Request(summary.trigger, summary.request_id), standing)


def _differences(place: str, stored: BaseModel, fresh: BaseModel) -> Iterator[str]:
    for (name, was), (_, now) in zip(stored, fresh, strict=True):
        is_newer = name not in stored.model_fields_set
        if was == now or is_newer or name in ("engine_version", "opened_before_checks"):
            continue
        both_numbers = isinstance(was, Decimal) and isinstance(now, Decimal)
        if not (name in _ESTIMATED and both_numbers and math.isclose(was, now, rel_tol=1e-6, abs_tol=1e-6)):
            yield f"{place}: {name} is stored as {was}, and comes out as {now}"
