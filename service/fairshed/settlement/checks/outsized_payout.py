"""`outsized_payout`: where loads nearly cancel, their shares of the revenue grow without bound."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from math import floor

import numpy as np

from fairshed.messages import Open, minor_digits
from fairshed.settlement.exact import Ints
from fairshed.settlement.findings import Actions, Finding

CHECK = "outsized_payout"
_REVENUE_FACTOR = 10


def findings(terms: Open, amounts_minor: Ints, actions: Actions) -> Iterator[Finding]:
    if terms.program.kind != "load_following":
        return
    digits, revenue = minor_digits(terms.currency), terms.program.revenue
    limit_minor = floor(_REVENUE_FACTOR * Fraction(revenue) * 10**digits)
    for row in np.flatnonzero(abs(amounts_minor) > limit_minor).tolist():
        amount = Decimal(int(amounts_minor[row])).scaleb(-digits)
        words = f"its amount is {amount:,f} {terms.currency}, of a revenue of {revenue:,f}"
        yield Finding(row, CHECK, actions.of(CHECK, "hold"), words)
