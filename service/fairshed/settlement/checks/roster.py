"""A roster must be whole, and have something to split by."""

from fairshed.messages import Open
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.event import needs_pledges
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.snapshots import Header


def check_count(header: Header) -> None:
    if header.participant_count not in (None, header.roster_size):
        detail = f"the roster's size is {header.roster_size}, not the announced {header.participant_count}"
        raise CannotSettle(HoldReason.ROSTER_MISMATCH, detail)
    if header.roster_size == 0:
        raise CannotSettle(HoldReason.EMPTY_ROSTER, "the event has no participants")


def check_pledges(terms: Open, deliveries: Deliveries) -> None:
    if needs_pledges(terms) and not deliveries.pledged_wh.any():
        raise CannotSettle(HoldReason.ZERO_PLEDGES, "the pledges sum to 0")
