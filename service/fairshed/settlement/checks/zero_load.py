"""`zero_load`: a meter that reads 0 all along may be dead, and would earn its baseline."""

import numpy as np

from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import Bools
from fairshed.settlement.findings import in_thousands
from fairshed.settlement.metering.pages import Page

DEFAULT = "flag"


def doubts(page: Page, deliveries: Deliveries) -> tuple[dict[int, str], Bools]:
    """The words for each row that trips, and the meters in question."""
    rows = page.window.meter_rows
    meters = page.reads_zero & (deliveries.has_baseline & (deliveries.baseline_wh > 0))[rows]
    words = {
        int(
            rows[meter]
        ): f'the meter "{page.meter_ids[meter]}" reads 0 for the window and the hour before it, '
        f"and the baseline is {in_thousands(deliveries.baseline_wh[rows[meter]])} kWh"
        for meter in np.flatnonzero(meters)[::-1]
    }
    return words, meters
