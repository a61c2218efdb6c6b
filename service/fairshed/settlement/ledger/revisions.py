"""From a result to the messages of one revision, with what changes since the last."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from math import fsum
from typing import Literal, NamedTuple

from fairshed import __version__
from fairshed.messages import Open, Settlement
from fairshed.settlement.figures import figure
from fairshed.settlement.ledger.lines import Line, Standing, payments, reversals
from fairshed.settlement.ledger.results import Held, Result


class Request(NamedTuple):
    """The message that an outcome answers."""

    trigger: Literal["close", "resettle", "cancel"]
    request_id: str | None = None


class Outcome(NamedTuple):
    settlement: Settlement
    lines: Iterable[Line] = ()  # in id order, made anew each time that they are gone through
    overview: str | None = None  # an `Overview` as JSON


@dataclass(frozen=True)
class _Lines:
    make: Callable[[], Iterable[Line]]

    def __iter__(self) -> Iterator[Line]:
        return iter(self.make())


def issue(result: Result, request: Request, standing: Standing | None) -> Outcome:
    """The next revision, or the notice of a hold, which leaves the last revision standing."""
    terms = result.header.terms
    answer = partial(
        _answer(terms, request), input_digest=result.input_digest, warnings=result.header.warnings
    )
    if isinstance(result, Held):
        held = partial(answer, status="held", revision=None, reason=result.reason.value, detail=result.detail)
        return Outcome(held(participant_count=result.header.roster_size, flag_counts=result.flag_counts))
    last, roster = standing or Standing(0, {}), result.deliveries.participant_ids
    departed = sorted(set(last.amounts_minor).difference(roster))
    gross_minor = result.overview.revenue_minor + result.overview.shapley_minor
    aggregator_minor = result.overview.fee_minor - result.overview.top_up_minor
    settlement = answer(
        status="settled",
        revision=last.revision + 1,
        total_minor=gross_minor - aggregator_minor,
        gross_minor=gross_minor,
        aggregator_minor=aggregator_minor,
        participant_count=len(roster) + len(departed),
        method=result.method,
        samples=result.samples,
        variance_sum=figure(fsum((result.std_error**2).tolist())),
        max_std_error=figure(result.std_error.max()),
        balance_residual=result.balance_residual,
        flag_counts=result.deliveries.flag_counts,
    )
    lines = _Lines(
        lambda: heapq.merge(payments(result, last), reversals(terms, last, departed, "not_on_roster"))
    )
    overview = result.overview.model_copy(update={"flag_counts": settlement.flag_counts})
    return Outcome(settlement, lines, overview.model_dump_json(exclude_none=True))


def hold(opening: Open, participant_count: int, request: Request, reason: str, detail: str) -> Outcome:
    """The notice that nothing is paid for this request."""
    notice = partial(_answer(opening, request), status="held", revision=None)
    return Outcome(notice(participant_count=participant_count, reason=reason, detail=detail))


def cancel(opening: Open, participant_count: int, standing: Standing | None) -> Outcome:
    """The notice of a cancellation and, if anything was paid, a revision that reverses it."""
    notice = partial(_answer(opening, Request("cancel")), status="cancelled")
    if standing is None:
        return Outcome(notice(revision=None, participant_count=participant_count))
    paid = sorted(standing.amounts_minor)
    settlement = notice(revision=standing.revision + 1, total_minor=0, participant_count=len(paid))
    return Outcome(settlement, _Lines(partial(reversals, opening, standing, paid, "cancelled")))


def _answer(terms: Open, request: Request) -> Callable[..., Settlement]:
    return partial(
        Settlement,
        event_id=terms.event_id,
        currency=terms.currency,
        engine_version=__version__,
        **request._asdict(),
    )
