"""What a program makes of an event."""

from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from fairshed.messages import Open, minor_digits
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import Ints, total
from fairshed.settlement.explanations import Chart, Figures
from fairshed.settlement.figures import term_wh
from fairshed.shapley import Game


class Valuation(NamedTuple):
    game: Game
    minor_per_value: Fraction  # what one unit of the game's value is worth
    revenue_minor: Fraction  # split in proportion to pledge
    shapley_minor: Fraction  # the worth of v(all)
    figures: Figures
    pro_rata_weights: Ints  # of the plain split that the statement compares the Shapley part with
    pro_rata_basis: Literal["shortfall", "energy"] = "shortfall"
    chart: Chart | None = None  # in place of baseline against metered load
    notes: Ints | str = ""  # more `Notes.members`


def in_minor(amount: Decimal, terms: Open) -> Fraction:
    return Fraction(amount) * Fraction(10) ** minor_digits(terms.currency)


def portfolio(deliveries: Deliveries, committed_kwh: Decimal) -> Figures:
    names = "pledged_wh", "baseline_wh", "metered_wh", "delivered_wh", "shortfall_wh"
    sums = {name: total(getattr(deliveries, name)) for name in names}
    return Figures.model_validate(sums | {"committed_wh": term_wh(committed_kwh)})
