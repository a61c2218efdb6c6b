"""The checks on results, and what holds an event. The first that holds it gives the reason."""

from itertools import chain

from fairshed.messages import Open
from fairshed.settlement.checks import (
    coverage,
    large_pledge,
    outsized_delta,
    outsized_payout,
    roster,
    size,
    zero_load,
)
from fairshed.settlement.deliveries import Deliveries, Measured, measure
from fairshed.settlement.event import seconds_of
from fairshed.settlement.exact import Ints
from fairshed.settlement.findings import ADVICE, Actions, Finding
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.metering.pages import Page
from fairshed.settlement.snapshots import Header

_MAY_MAKE_GAPS = {"zero_load": zero_load, "outsized_delta": outsized_delta}
_PARTICIPANTS_NAMED = 20


def check_roster(header: Header) -> None:
    roster.check_count(header)
    roster.check_erased(header)
    size.check_profile_count(header)


def measure_checked(terms: Open, page: Page, actions: Actions) -> Measured:
    """Measures a page, and again without the readings that a check turns into a gap."""
    measured, findings = measure(terms, page), list(page.findings)
    for name, check in _MAY_MAKE_GAPS.items():
        if actions.runs(name):
            words, meters = check.doubts(page, measured.deliveries)
            action = actions.of(name, check.DEFAULT)
            findings += (Finding(row, name, action, its_words) for row, its_words in words.items())
            if words and action == "gap":
                page = page._replace(window=page.window.without(meters[page.window.intervals.meter]))
                measured = measure(terms, page)
    measured.deliveries.add(findings)
    return measured


def check_deliveries(terms: Open, deliveries: Deliveries, actions: Actions) -> None:
    if actions.runs(large_pledge.CHECK):
        deliveries.add(large_pledge.findings(deliveries, seconds_of(terms), actions))
    roster.check_pledges(terms, deliveries)
    size.check_profile_energy(terms, deliveries)
    coverage.check(terms, deliveries, actions.rules)
    size.check_energy(terms, deliveries)
    _hold_for_findings(deliveries)


def check_amounts(terms: Open, deliveries: Deliveries, amounts_minor: Ints, actions: Actions) -> None:
    if actions.runs(outsized_payout.CHECK):
        deliveries.add(outsized_payout.findings(terms, amounts_minor, actions))
    _hold_for_findings(deliveries)


def _hold_for_findings(deliveries: Deliveries) -> None:
    found = (((row, one) for one in deliveries.findings[row]) for row in deliveries.rows_with_findings)
    holding = [(row, one) for row, one in chain.from_iterable(found) if one.action == "hold"]
    for check in ADVICE:
        if own := [(row, one.words) for row, one in holding if one.check == check]:
            named = [
                f'"{deliveries.participant_ids[row]}": {words}' for row, words in own[:_PARTICIPANTS_NAMED]
            ]
            more = f"; and {len(own) - len(named):,} more" if len(own) > len(named) else ""
            way_out = f'To pay all the same, resettle with "checks": {{"{check}": "flag"}}'
            raise CannotSettle(HoldReason(check), f"{'; '.join(named)}{more}. {ADVICE[check]} {way_out}")
