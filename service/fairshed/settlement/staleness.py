"""Whether an event still has the inputs that one of its revisions froze."""

from collections.abc import Iterable, Iterator
from itertools import zip_longest

import numpy as np

from fairshed.messages.canonical import terms_json
from fairshed.settlement.deliveries import DATA_FLAGS, in_id_order
from fairshed.settlement.event import Event, is_period
from fairshed.settlement.exact import Ints
from fairshed.settlement.measurement import measure_all
from fairshed.settlement.metering.runs import Fetch
from fairshed.settlement.pipeline import freeze
from fairshed.settlement.snapshots import Header, Snapshot

_MEASURES = (
    "participant_ids",
    "pledged_wh",
    "max_w",
    "max_delay_steps",
    "baseline_wh",
    "metered_wh",
    "steps_wh",
    "covered_seconds",
)


def has_other_terms(frozen: Header, event: Event) -> bool:
    """Also true of a roster of another size. It needs no reading."""
    overrides = {"min_coverage": event.min_coverage, "estimator": event.estimator}
    terms = terms_json(event.opening.model_copy(update=overrides))
    return terms != terms_json(frozen.terms) or len(event.participants) != frozen.roster_size


def has_other_data(frozen: Snapshot, event: Event, fetch: Fetch) -> bool:
    """For an event with the same terms: whether its participants, or what was metered, have changed."""
    if is_period(event.opening):
        return _differ(_of_period(frozen), _of_period(Snapshot(freeze(event, fetch))))
    if frozen.format > 1:
        return frozen.digest() != Snapshot(freeze(event, fetch)).digest()
    # Release 0.1 wrote the same readings down otherwise, and knew another event's participants only by id.
    others = [other._replace(meter_ids=frozenset()) for other in event.other_events]
    today = Snapshot(freeze(event._replace(other_events=others), fetch))
    return _differ(_measured(frozen), _measured(today))


def _differ(then: Iterable[Ints], now: Iterable[Ints]) -> bool:
    return not all(np.array_equal(*pair) for pair in zip_longest(then, now, fillvalue=np.array(None)))


def _of_period(snapshot: Snapshot) -> Iterator[Ints]:
    """All but the events' revision numbers: a resettle that changes nothing leaves the period as it is."""
    period = snapshot.read_period()
    yield from (np.array(period.participant_ids, object), period.pledged_wh)
    for event in period.events:
        yield from map(np.asarray, event._replace(revision=0))


def _measured(snapshot: Snapshot) -> Iterator[Ints]:
    _, pages = measure_all(snapshot.header, snapshot.pages)
    deliveries = in_id_order(page.deliveries for page in pages)
    yield from (getattr(deliveries, name) for name in _MEASURES)
    yield deliveries.flags[:, : len(DATA_FLAGS)]
