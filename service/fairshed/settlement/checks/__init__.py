"""What holds an event before its program is looked at. The first that fails gives the reason."""

from fairshed.messages import Open
from fairshed.settlement.checks import coverage, roster, size
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.snapshots import Header


def check_roster(header: Header) -> None:
    roster.check_count(header)
    size.check_profile_count(header)


def check_deliveries(terms: Open, deliveries: Deliveries) -> None:
    roster.check_pledges(terms, deliveries)
    size.check_profile_energy(terms, deliveries)
    coverage.check(terms, deliveries)
    size.check_energy(terms, deliveries)
