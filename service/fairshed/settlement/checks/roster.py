"""A roster must be whole, and have something to split by."""

from fairshed.messages import Open
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.event import has_baselines, needs_pledges, window_of
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.snapshots import Header


def check_count(header: Header) -> None:
    if header.participant_count not in (None, header.roster_size):
        detail = f"the roster's size is {header.roster_size}, not the announced {header.participant_count}"
        raise CannotSettle(HoldReason.ROSTER_MISMATCH, detail)
    if header.roster_size == 0:
        raise CannotSettle(HoldReason.EMPTY_ROSTER, "the event has no participants")


def check_erased(header: Header) -> None:
    """What is kept of a participant says nothing of another window, or of another kind of measure."""
    now = window_of(header.terms), not has_baselines(header.terms)
    for name, remnant in header.erasure.remnants.items():
        if (remnant.window, remnant.is_load) != now:
            detail = (
                f'"{name}" is erased, and was measured before the window or the program was amended: '
                "amend that back, or withdraw the participant"
            )
            raise CannotSettle(HoldReason.PARTICIPANT_ERASED, detail)


def check_pledges(terms: Open, deliveries: Deliveries) -> None:
    if needs_pledges(terms) and not deliveries.pledged_wh.any():
        raise CannotSettle(HoldReason.ZERO_PLEDGES, "the pledges sum to 0")
