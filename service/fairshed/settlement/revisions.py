"""From a result to the messages of one revision, with what changes since the last."""

import hashlib
import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any, Literal, NamedTuple

from fairshed import __version__
from fairshed.messages import Open, Payout, Settlement
from fairshed.settlement.days import window_of
from fairshed.settlement.explanations import Explanation
from fairshed.settlement.results import Held, Result, Share, Split
from fairshed.settlement.units import figure, kwh_figure, share_figure

CANCELLED = "cancelled"
NOT_ON_ROSTER = "not_on_roster"


class Request(NamedTuple):
    """The message that an outcome answers."""

    trigger: Literal["close", "resettle", "cancel"]
    request_id: str | None = None


class Standing(NamedTuple):
    """An event's last revision: its number, and each participant's `amount_minor`."""

    revision: int
    amounts_minor: Mapping[str, int]


class Line(NamedTuple):
    payout: Payout
    explanation: str  # an `Explanation` as JSON


class Outcome(NamedTuple):
    settlement: Settlement
    lines: Iterable[Line]  # in id order, made anew each time that they are gone through
    overview: str | None  # an `Overview` as JSON


_NOTHING_PAID = Standing(0, {})


@dataclass(frozen=True)
class _Lines:
    make: Callable[[], Iterator[Line]]

    def __iter__(self) -> Iterator[Line]:
        return self.make()


def issue(result: Result, request: Request, standing: Standing | None) -> Outcome:
    """The next revision, or the notice of a hold, which leaves the last revision standing."""
    if isinstance(result, Held):
        notice = hold(result.terms, result.participant_count, request, result.reason.value, result.detail)
        return Outcome(notice.settlement.model_copy(update={"input_digest": result.input_digest}), (), None)
    standing = standing or _NOTHING_PAID
    roster = {share.delivery.participant_id for share in result.shares}
    departed = sorted(name for name in standing.amounts_minor if name not in roster)
    settlement = _settlement(
        result.terms,
        request,
        status="settled",
        revision=standing.revision + 1,
        total_minor=result.total_minor,
        participant_count=len(roster) + len(departed),
        method=result.method,
        samples=result.samples,
        variance_sum=result.variance_sum,
        max_std_error=result.max_std_error,
        balance_residual=result.balance_residual,
        input_digest=result.input_digest,
    )
    lines = _Lines(partial(_lines, result, standing, departed))
    return Outcome(settlement, lines, result.overview.model_dump_json(exclude_none=True))


def hold(opening: Open, participant_count: int, request: Request, reason: str, detail: str) -> Outcome:
    """The notice that nothing is paid for this request."""
    fields = {"participant_count": participant_count, "reason": reason, "detail": detail}
    return Outcome(_settlement(opening, request, status="held", revision=None, **fields), (), None)


def cancel(opening: Open, participant_count: int, standing: Standing | None) -> Outcome:
    """The notice of a cancellation and, if anything was paid, a revision that reverses it."""
    notice = partial(_settlement, opening, Request("cancel"), status="cancelled")
    if standing is None:
        return Outcome(notice(revision=None, participant_count=participant_count), (), None)
    paid = sorted(standing.amounts_minor)
    settlement = notice(revision=standing.revision + 1, total_minor=0, participant_count=len(paid))
    return Outcome(settlement, _Lines(partial(_reversals, opening, standing, paid, CANCELLED)), None)


def _settlement(terms: Open, request: Request, **fields: Any) -> Settlement:
    return Settlement(
        event_id=terms.event_id,
        currency=terms.currency,
        trigger=request.trigger,
        request_id=request.request_id,
        engine_version=__version__,
        **fields,
    )


def _lines(result: Split, standing: Standing, departed: list[str]) -> Iterator[Line]:
    start, end = window_of(result.terms)
    lines = (_line(result.terms, standing, share, end - start) for share in result.shares)
    reversals = _reversals(result.terms, standing, departed, NOT_ON_ROSTER)
    yield from heapq.merge(lines, reversals, key=lambda line: line.payout.participant_id)


def _line(terms: Open, standing: Standing, share: Share, seconds: int) -> Line:
    delivery = share.delivery
    has_baseline = delivery.baseline_wh is not None
    payout = Payout(
        **_ledger_fields(terms, standing, delivery.participant_id, share.revenue_minor, share.shapley_minor),
        shapley_value=figure(share.shapley_value),
        std_error=figure(share.std_error),
        pledged_kwh=_kwh(delivery.pledged_wh),
        baseline_kwh=_kwh(delivery.baseline_wh),
        metered_kwh=_kwh(delivery.metered_wh),
        delivered_kwh=kwh_figure(delivery.delivered_wh) if has_baseline else None,
        shortfall_kwh=kwh_figure(delivery.shortfall_wh) if has_baseline else None,
        data_coverage=share_figure(delivery.covered_seconds, seconds),
        flags=delivery.flags,
    )
    explanation = Explanation(pro_rata_minor=share.pro_rata_minor, **delivery.notes)
    return Line(payout, explanation.model_dump_json(exclude_none=True))


def _reversals(terms: Open, standing: Standing, participant_ids: list[str], flag: str) -> Iterator[Line]:
    explanation = Explanation().model_dump_json(exclude_none=True)
    for participant_id in participant_ids:
        payout = Payout(
            **_ledger_fields(terms, standing, participant_id, 0, 0),
            shapley_value=Decimal(0),
            std_error=Decimal(0),
            pledged_kwh=None,
            baseline_kwh=None,
            metered_kwh=None,
            delivered_kwh=None,
            shortfall_kwh=None,
            data_coverage=Decimal(0),
            flags=(flag,),
        )
        yield Line(payout, explanation)


def _ledger_fields(
    terms: Open, standing: Standing, participant_id: str, revenue_minor: int, shapley_minor: int
) -> dict[str, Any]:
    revision, amount_minor = standing.revision + 1, revenue_minor + shapley_minor
    identity = f"{terms.event_id}\n{revision}\n{participant_id}"  # no id holds a line break
    return {
        "payout_id": hashlib.sha256(identity.encode()).hexdigest()[:32],
        "event_id": terms.event_id,
        "revision": revision,
        "participant_id": participant_id,
        "currency": terms.currency,
        "amount_minor": amount_minor,
        "adjustment_minor": amount_minor - standing.amounts_minor.get(participant_id, 0),
        "revenue_minor": revenue_minor,
        "shapley_minor": shapley_minor,
    }


def _kwh(energy_wh: int | None) -> Decimal | None:
    return None if energy_wh is None else kwh_figure(energy_wh)
