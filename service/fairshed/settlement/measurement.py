"""From metered pages to deliveries: first the control group, then baselines and checks, a page at a time."""

from collections.abc import Iterable, Iterator

from fairshed.settlement import control_group
from fairshed.settlement.checks import measure_checked
from fairshed.settlement.deliveries import Measured
from fairshed.settlement.metering.pages import ControlGroup, Page
from fairshed.settlement.snapshots import Header


def measure_all(header: Header, pages: Iterable[Page]) -> tuple[ControlGroup | None, Iterator[Measured]]:
    control, pages = control_group.split_off(header.terms, pages, header.actions)
    return control, (measure_checked(header.terms, page, header.actions) for page in pages)


def measure_one(header: Header, pages: Iterable[Page], participant_id: str) -> Measured | None:
    """Its page, in which the others have no readings. None if it is on none."""
    _, pages = control_group.split_off(header.terms, pages, header.actions)
    for page in pages:
        if (is_own := page.rows_of({participant_id})).any():
            return measure_checked(header.terms, page.only(is_own), header.actions)
    return None
