"""How a baseline follows the event's day: by a participant's adjustment hours, or by a control group."""

from fractions import Fraction

from fairshed.messages import Baseline
from fairshed.settlement.baselines.method import BaselineLoad
from fairshed.settlement.exact import Bools, Fractions
from fairshed.settlement.figures import figures
from fairshed.settlement.metering.curves import Curve
from fairshed.settlement.metering.pages import ControlGroup, Page
from fairshed.settlement.notes import Notes


def by_own_hours(terms: Baseline, page: Page, used: Bools, found: BaselineLoad, notes: Notes) -> BaselineLoad:
    """Compares the event day's adjustment hours with those of the `used` days."""
    adjusts, past_before = found.exists & page.before.is_complete()[:, 0], page.past_before.only(used)
    today_wh, usual_wh = page.before.total_wh, past_before.total_wh.over(used.sum(axis=1))
    if terms.adjustment == "additive":
        added_wh = (today_wh - usual_wh) * Fraction(page.window.seconds, page.before.seconds) * adjusts
        curve = found.curve + Curve.flat(page.window, _limited_wh(terms, found.curve, added_wh, notes))
    else:
        ratio = today_wh.over(usual_wh).where(adjusts & (usual_wh > 0), 1)
        if not terms.adjust_limits:
            ratio = ratio.clip(1 - Fraction(terms.cap), 1 + Fraction(terms.cap))
        curve = _scaled(terms, found.curve, ratio, adjusts, notes)
    change_wh = curve.total_wh().rounded() - found.curve.total_wh().rounded()
    notes.add(adjusts, lead_wh=today_wh.rounded(), usual_lead_wh=usual_wh.rounded(), adjustment_wh=change_wh)
    is_estimated = found.is_estimated | (adjusts & (page.before.is_estimated() | past_before.is_estimated()))
    return BaselineLoad(curve, found.exists, is_estimated, ~adjusts)


def by_control(terms: Baseline, group: ControlGroup, found: BaselineLoad, notes: Notes) -> BaselineLoad:
    if not group.is_enough:
        return found._replace(lacks_adjustment=True)
    ratio = Fractions.of(Fraction(group.metered_wh, group.baseline_wh)).where(found.exists, 1)
    curve = _scaled(terms, found.curve, ratio, found.exists, notes)
    notes.add(
        found.exists,
        adjustment_wh=curve.total_wh().rounded() - found.curve.total_wh().rounded(),
        **{f"control_{name}": figure for name, figure in group._asdict().items()},
    )
    return found._replace(curve=curve)


def _scaled(terms: Baseline, curve: Curve, ratio: Fractions, adjusts: Bools, notes: Notes) -> Curve:
    if terms.adjust_limits:
        low, high = (Fractions.of(Fraction(multiple)) for multiple in terms.adjust_limits)
        ratio = _within(ratio, low, high, notes)
    notes.add(adjusts, adjustment_ratio=figures(ratio.floats()))
    return curve * ratio


def _limited_wh(terms: Baseline, curve: Curve, added_wh: Fractions, notes: Notes) -> Fractions:
    if not terms.adjust_limits:
        return added_wh
    total_wh = curve.total_wh()
    down_wh, up_wh = (total_wh * (Fraction(multiple) - 1) for multiple in terms.adjust_limits)
    draws = total_wh > 0  # the greater multiple of an export is the lower energy
    return _within(added_wh, down_wh.where(draws, up_wh), up_wh.where(draws, down_wh), notes)


def _within(figure: Fractions, low: Fractions, high: Fractions, notes: Notes) -> Fractions:
    notes.add((figure < low) | (figure > high), adjustment_is_limited=True)
    return figure.clip(low, high)
