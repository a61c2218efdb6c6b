"""`tiered`: the revenue, times a multiplier that depends on the delivered share of the commitment."""

from fractions import Fraction

from fairshed.messages import Open, TieredProgram
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import total
from fairshed.settlement.figures import figure, term_wh
from fairshed.settlement.programs.pay_curve import PayCurve
from fairshed.settlement.programs.valuation import Stake, Valuation, in_minor, portfolio


def value(program: TieredProgram, terms: Open, deliveries: Deliveries) -> Valuation:
    shortfall_wh, revenue_minor = deliveries.shortfall_wh, in_minor(program.revenue, terms)
    committed_wh = term_wh(program.committed_kwh)
    curve = PayCurve.of_tiers(program.tiers, Fraction(committed_wh)).short_of(total(deliveries.pledged_wh))
    pledged, delivered = curve.at(0), curve.at(total(shortfall_wh))
    return Valuation(
        stakes=[Stake(curve.game(shortfall_wh), revenue_minor)],
        revenue_minor=revenue_minor * pledged,
        shapley_minor=revenue_minor * (delivered - pledged),
        figures=portfolio(
            deliveries,
            committed_wh=committed_wh,
            pledged_multiplier=figure(float(pledged)),
            delivered_multiplier=figure(float(delivered)),
        ),
        pro_rata_weights=shortfall_wh,
    )
