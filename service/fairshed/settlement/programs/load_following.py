"""`load_following`: a revenue, split by how much each load, once scheduled, helps to follow a target."""

from fractions import Fraction

from fairshed.messages import LoadFollowingProgram, Open
from fairshed.settlement.chart import step_chart
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.event import seconds_of
from fairshed.settlement.exact import total
from fairshed.settlement.explanations import Figures
from fairshed.settlement.figures import figure, term_wh
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.notes import Notes
from fairshed.settlement.programs.valuation import Stake, Valuation, in_minor
from fairshed.shapley import LoadFollowingGame


def value(program: LoadFollowingProgram, terms: Open, deliveries: Deliveries) -> Valuation:
    target_wh, profiles_wh = [term_wh(kwh) for kwh in program.target_kwh], deliveries.steps_wh
    game = LoadFollowingGame(target_wh, profiles_wh, deliveries.max_delay_steps)
    schedule = game.schedule()
    scheduled_wh = [int(wh) for wh in schedule.load]
    target_norm = sum(wh * wh for wh in target_wh)
    gain = target_norm - sum((wanted - wh) ** 2 for wanted, wh in zip(target_wh, scheduled_wh, strict=True))
    if gain <= 0:
        detail = "the scheduled loads come no closer to the target than no load at all"
        raise CannotSettle(HoldReason.NO_VALUE, detail)

    revenue_minor, load_wh, notes = in_minor(program.revenue, terms), profiles_wh.sum(axis=1), Notes(game.n)
    notes.add(load_wh=load_wh, delay_steps=schedule.delays, max_delay_steps=deliveries.max_delay_steps)
    series = {"target": target_wh, "unscheduled": profiles_wh.sum(axis=0).tolist(), "scheduled": scheduled_wh}
    return Valuation(
        stakes=[Stake(game, revenue_minor * len(target_wh) / gain)],
        revenue_minor=Fraction(0),
        shapley_minor=revenue_minor,
        figures=Figures(
            load_wh=total(load_wh), target_wh=sum(target_wh), target_share_met=figure(gain / target_norm)
        ),
        pro_rata_weights=load_wh,
        pro_rata_basis="energy",
        chart=step_chart(seconds_of(terms), series),
        notes=notes.members(),
    )
