"""`capacity`: a price for each kW, by the power that was delivered in a period's events."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction

import numpy as np

from fairshed.messages import CapacityProgram, Open
from fairshed.settlement.checks.size import check_sum
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import Fractions, Ints, total
from fairshed.settlement.explanations import CountedEvent
from fairshed.settlement.notes import Notes
from fairshed.settlement.programs.pay_curve import PayCurve, StepPay
from fairshed.settlement.programs.valuation import Valuation, in_minor, portfolio
from fairshed.settlement.snapshots.period import EventSteps


def value(
    program: CapacityProgram, terms: Open, deliveries: Deliveries, events: Sequence[EventSteps]
) -> Valuation:
    rows, minor_per_w = len(deliveries.participant_ids), in_minor(program.price_per_kw, terms) / 1000
    committed_w = Fraction(program.committed_kw or 0) * 1000
    # Of each event, the share of a mean that each of its steps has.
    seconds = sum(event.seconds for event in events)
    shares = [
        (Fraction(event.seconds, seconds) if program.weigh == "hours" else Fraction(1, len(events)))
        / event.steps_wh.shape[1]
        for event in events
    ]

    def counted_wh(event: EventSteps) -> Ints:
        return event.steps_wh.clip(min=0) if program.floor == "participant" else event.steps_wh

    def each_step() -> Iterator[tuple[PayCurve, Ints]]:
        for event, share in zip(events, shares, strict=True):
            minor_per_wh, committed_wh = (
                minor_per_w * share / event.step_hours,
                committed_w * event.step_hours,
            )
            curve = PayCurve.of_terms(minor_per_wh, committed_wh, program.tiers, program.floor)
            yield from ((curve, step_wh) for step_wh in counted_wh(event).T)

    credited_wh = np.zeros(rows, np.int64)
    exact_mean_w = Fractions.of(credited_wh)
    for event, share in zip(events, shares, strict=True):
        event_wh = counted_wh(event).sum(axis=1)
        credited_wh = credited_wh + event_wh
        exact_mean_w += Fractions.of(event_wh) * (share / event.step_hours)
    check_sum(mean_w := exact_mean_w.rounded())

    if not events:
        pay = StepPay.of([(PayCurve([], [(minor_per_w * committed_w, Fraction(0))]), mean_w)], rows)
    elif program.average == "pay":
        pay = StepPay.of(each_step(), rows)
    else:
        curve = PayCurve.of_terms(minor_per_w, committed_w, program.tiers, program.floor)
        pay = StepPay.of([(curve, mean_w)], rows)
    return Valuation(
        stakes=pay.stakes,
        revenue_minor=pay.nobody_minor,
        shapley_minor=pay.shapley_minor,
        figures=portfolio(
            deliveries,
            credited_wh=total(credited_wh),
            is_linear=pay.is_linear,
            performance_w=total(mean_w),
            counted_events=[_summary(event, terms) for event in events],
        ),
        pro_rata_weights=mean_w,
        pro_rata_basis="delivery",
        notes=_notes(events, mean_w),
        credited_wh=credited_wh,
    )


def _summary(event: EventSteps, terms: Open) -> CountedEvent:
    start, end = (datetime.fromtimestamp(event.start + after, terms.zone) for after in (0, event.seconds))
    return CountedEvent(
        event_id=event.event_id,
        revision=event.revision,
        start=start,
        end=end,
        delivered_wh=total(event.steps_wh),
    )


def _notes(events: Sequence[EventSteps], mean_w: Ints) -> Ints:
    notes, events_wh = Notes(len(mean_w)), np.full((len(mean_w), len(events)), None)
    for column, event in zip(events_wh.T, events, strict=True):
        column[event.lists] = event.steps_wh[event.lists].sum(axis=1)
    notes.add(performance_w=mean_w, events_wh=np.fromiter(events_wh.tolist(), object))
    return notes.members()
