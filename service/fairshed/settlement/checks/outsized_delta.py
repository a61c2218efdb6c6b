"""`outsized_delta`: a delivery that neither the pledge nor `max_kw` accounts for."""

import numpy as np

from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import Bools, times
from fairshed.settlement.findings import in_thousands
from fairshed.settlement.metering.pages import Page

DEFAULT = "hold"
_LEAST_W, _PLEDGE_FACTOR, _UNPLEDGED_FACTOR = 100_000, 20, 200


def doubts(page: Page, deliveries: Deliveries) -> tuple[dict[int, str], Bools]:
    """The words for each row that trips, and the meters in question."""
    size_wh, pledged_wh = abs(deliveries.delivered_wh), deliveries.pledged_wh
    low_wh, high_wh = (
        pick(deliveries.baseline_wh, deliveries.metered_wh) for pick in (np.minimum, np.maximum)
    )
    far_apart = (low_wh > 0) & (high_wh > times(low_wh, _UNPLEDGED_FACTOR))
    trips = np.where(pledged_wh > 0, size_wh > times(pledged_wh, _PLEDGE_FACTOR), far_apart)
    trips &= (
        deliveries.has_baseline & (page.max_w == 0) & (times(size_wh, 3600) > _LEAST_W * page.window.seconds)
    )
    words = {
        row: f"it delivers {in_thousands(deliveries.delivered_wh[row])} kWh, on a baseline of "
        f"{in_thousands(deliveries.baseline_wh[row])} kWh and a pledge of {in_thousands(pledged_wh[row])} kWh"
        for row in np.flatnonzero(trips).tolist()
    }
    return words, trips[page.window.meter_rows]
