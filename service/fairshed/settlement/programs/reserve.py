"""`reserve`: a fixed revenue, less a penalty for the shortfall past the leeway."""

from fairshed.messages import Open, ReserveProgram
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import total
from fairshed.settlement.figures import kwh_figure, term_wh
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.programs.valuation import Stake, Valuation, in_minor, portfolio
from fairshed.shapley import ReserveGame


def value(program: ReserveProgram, terms: Open, deliveries: Deliveries) -> Valuation:
    pledged_wh, committed_wh = total(deliveries.pledged_wh), term_wh(program.committed_kwh)
    leeway_wh = pledged_wh - committed_wh
    if leeway_wh < 0:
        pledged, committed = kwh_figure(pledged_wh), kwh_figure(committed_wh)
        detail = f"the pledges sum to {pledged} kWh, less than the {committed} kWh committed"
        raise CannotSettle(HoldReason.NEGATIVE_LEEWAY, detail)
    penalised_wh = max(0, total(deliveries.shortfall_wh) - leeway_wh)
    minor_per_wh = in_minor(program.penalty_per_kwh, terms) / 1000
    return Valuation(
        stakes=[Stake(ReserveGame(deliveries.shortfall_wh, leeway_wh), minor_per_wh)],
        revenue_minor=in_minor(program.revenue, terms),
        shapley_minor=-penalised_wh * minor_per_wh,
        figures=portfolio(
            deliveries, committed_wh=committed_wh, leeway_wh=leeway_wh, penalised_wh=penalised_wh
        ),
        pro_rata_weights=deliveries.shortfall_wh,
    )
