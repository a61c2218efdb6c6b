"""`large_pledge`: a pledge that could never be kept takes the revenue of those who keep theirs."""

from collections.abc import Iterator

import numpy as np

from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import times, total
from fairshed.settlement.findings import Actions, Finding, in_thousands

CHECK = "large_pledge"
_BASELINE_FACTOR, _MEDIAN_FACTOR = 2, 5
_HOLDING_PARTS = 5  # such pledges hold the event when they are over one such part of all


def findings(deliveries: Deliveries, seconds: int, actions: Actions) -> Iterator[Finding]:
    pledged_wh, baseline_wh, delivered_wh = (
        deliveries.pledged_wh,
        deliveries.baseline_wh,
        deliveries.delivered_wh,
    )
    if not (positive_wh := np.sort(pledged_wh[pledged_wh > 0])).size:
        return
    median_wh = positive_wh[(len(positive_wh) - 1) // 2]
    trips = (
        deliveries.has_baseline
        & (pledged_wh > times(abs(baseline_wh), _BASELINE_FACTOR))
        & (pledged_wh > _MEDIAN_FACTOR * median_wh)
        & (times(delivered_wh, 2) < pledged_wh)
        & (times(deliveries.max_w, seconds) < times(pledged_wh, 3600))
    )
    action = actions.of(
        CHECK, "hold" if _HOLDING_PARTS * total(pledged_wh[trips]) > total(pledged_wh) else "flag"
    )
    for row in np.flatnonzero(trips).tolist():
        pledge, baseline, delivery = (in_thousands(wh[row]) for wh in (pledged_wh, baseline_wh, delivered_wh))
        yield Finding(
            row,
            CHECK,
            action,
            f"it pledges {pledge} kWh on a baseline of {baseline}, and delivers {delivery}",
        )
