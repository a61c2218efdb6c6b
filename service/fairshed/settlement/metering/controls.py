"""An event's control meters, metered like participants with one meter each and no adjustment."""

from collections.abc import Iterator

from fairshed.messages import Participant
from fairshed.settlement.event import Event, control_meters
from fairshed.settlement.findings import Actions
from fairshed.settlement.metering.collection import collect
from fairshed.settlement.metering.pages import Page, Plan
from fairshed.settlement.metering.runs import Fetch


def collect_controls(event: Event, plan: Plan, fetch: Fetch, actions: Actions) -> Iterator[Page]:
    if not (listed := control_meters(event.opening)):
        return
    meter_ids = listed.difference(meter for one in event.participants for meter in one.meters)
    group = event._replace(
        participants=[Participant(participant_id=meter_id) for meter_id in meter_ids],
        # A meter's id may be some participant's id too, which says nothing of the meter.
        other_events=[other._replace(participant_ids=frozenset()) for other in event.other_events],
    )
    if plan.search.placebo_days:  # any day may be a placebo day of some participant
        plan = plan._replace(search=plan.search._replace(placebo_days=len(plan.days)))
    actions = actions._replace(given={**actions.given, "overlapping_event": "gap"})
    for page in collect(group, plan, fetch, actions):
        yield page._replace(is_control=True)
