"""What a program makes of an event."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairshed.messages import Open, minor_digits
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import Ints, total
from fairshed.settlement.explanations import Chart, Figures, ProRataBasis
from fairshed.shapley import Game


class Stake(NamedTuple):
    game: Game | NDArray[np.float64]  # or, where players do not affect each other, their values
    minor_per_value: Fraction  # what one unit of its value is worth


class Valuation(NamedTuple):
    stakes: Sequence[Stake]  # a participant's Shapley value is the sum of its values in these
    revenue_minor: Fraction  # split in proportion to pledge
    shapley_minor: Fraction  # the worth of v(all)
    figures: Figures
    pro_rata_weights: Ints  # of the plain split that the statement compares the Shapley part with
    pro_rata_basis: ProRataBasis = "shortfall"
    chart: Chart | None = None  # in place of baseline against metered load
    notes: Ints | str = ""  # more `Notes.members`
    credited_wh: Ints | None = None


def in_minor(amount: Decimal, terms: Open) -> Fraction:
    return Fraction(amount) * Fraction(10) ** minor_digits(terms.currency)


def portfolio(deliveries: Deliveries, **more: object) -> Figures:
    names = "pledged_wh", "baseline_wh", "metered_wh", "delivered_wh", "shortfall_wh"
    sums = {name: total(getattr(deliveries, name)) for name in names}
    return Figures.model_validate(sums | more)
