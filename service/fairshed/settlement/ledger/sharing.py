"""The aggregator's part: from each participant's gross amount to what it is paid."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fairshed.messages import Open, Sharing, minor_digits
from fairshed.settlement.exact import Ints, times, total, with_room
from fairshed.settlement.ledger.money import split_pro_rata


class Shared(NamedTuple):
    """A row for each participant. The amount is the gross amount, plus the top-up, less the fee."""

    top_up_minor: Ints  # negative for those who fund it
    fee_minor: Ints
    amount_minor: Ints


def share(terms: Open, gross_minor: Ints) -> Shared:
    sharing = terms.sharing or Sharing()
    minimum_minor = int(Fraction(sharing.min_payout or Decimal(0)) * 10 ** minor_digits(terms.currency))
    top_up_minor = np.zeros_like(gross_minor)
    if sharing.min_payout is not None:
        top_up_minor = np.maximum(minimum_minor - gross_minor, 0)
    if sharing.funded_by == "participants":
        excess_minor = np.maximum(gross_minor - minimum_minor, 0)
        funded_minor = min(total(top_up_minor), total(excess_minor))
        top_up_minor = top_up_minor - split_pro_rata(funded_minor, excess_minor)
    kept, whole = sharing.fee_ratio.as_integer_ratio()
    chargeable_minor = np.maximum(gross_minor + top_up_minor - max(0, minimum_minor), 0)
    fee_minor = with_room(times(chargeable_minor, kept) // with_room(whole))
    return Shared(top_up_minor, fee_minor, gross_minor + top_up_minor - fee_minor)
