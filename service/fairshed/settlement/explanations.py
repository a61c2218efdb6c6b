"""What a statement shows beside the payouts. Both are stored as JSON, so later releases only add fields."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from fairshed.messages import Open
from fairshed.messages.fields import Figure

ProRataBasis = Literal["shortfall", "energy", "delivery"]

ERASED_MEMBER = ',"erased":true'


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Explanation(_Stored):
    """How one payout came about. Its JSON leaves out what is null, and a reversal's holds nothing."""

    version: Literal[1] = 1
    pro_rata_minor: int | None = None
    """The whole amount, had the Shapley part been split by `Overview.pro_rata_basis`."""

    erased: bool | None = None
    """True where the participant's readings were erased, and with them all that explains its energies."""

    findings: dict[str, str] | None = None
    """For each check that tripped, what it found."""

    baseline_method: str | None = None
    days_used: tuple[date, ...] | None = None
    """The days whose mean is the baseline, latest first."""
    days_used_wh: tuple[int, ...] | None = None
    """The energy in the window on each of them."""
    days_not_kept: tuple[date, ...] | None = None
    """Eligible days that were not among the highest, or were too few for a baseline."""
    days_dropped: tuple[date, ...] | None = None
    """Those of them that `drop_highest` passed over."""
    days_low: tuple[date, ...] | None = None
    """Days passed over under `low_day_ratio`."""
    days_incomplete: tuple[date, ...] | None = None
    """Days passed over for a gap in their data."""
    days_of_other_events: tuple[date, ...] | None = None
    """Days passed over for another event of this participant."""
    unadjusted_baseline_wh: int | None = None
    """Null without a baseline."""
    adjustment_ratio: Figure | None = None
    """The factor that a `ratio` or `control` adjustment applied, after the cap or the limits."""
    adjustment_is_limited: bool | None = None
    """True where `adjust_limits` cut the adjustment short."""
    adjustment_wh: int | None = None
    """The baseline less the unadjusted one. Null where no adjustment was made."""
    lead_wh: int | None = None
    """The event day's energy in the adjustment hours, or in `meter-before`'s hour."""
    usual_lead_wh: int | None = None
    """The used days' mean energy in the adjustment hours."""
    control_meter_count: int | None = None
    """The control meters that counted. The next two are their sums over the window."""
    control_baseline_wh: int | None = None
    control_metered_wh: int | None = None
    placebo_day_count: int | None = None
    """The number of past days of which `baseline_error_kwh` is the largest miss."""
    gap_seconds: int | None = None
    """How much of the window lacked data."""
    gap_fill_wh: int | None = None
    """The baseline's energy in those gaps, which is part of `metered_kwh`."""

    steps_wh: tuple[int, ...] | None = None
    """`delivery` in several steps: the delivery in each, before any floor."""
    events_wh: tuple[int | None, ...] | None = None
    """`capacity`: the delivery in each of `Overview.counted_events`, or null where it was not listed."""
    performance_w: int | None = None
    """`capacity`: the participant's mean power."""

    load_wh: int | None = None
    """Load following: the energy of the participant's profile."""
    delay_steps: int | None = None
    """Load following: the load's delay in the schedule of all participants."""
    max_delay_steps: int | None = None


class Chart(_Stored):
    """The portfolio's energy in each step of the event. Steps may differ in length."""

    edges_seconds: tuple[float, ...]
    """From the event's start: 0, the end of the first step, and so on to the event's length."""
    series_wh: dict[str, tuple[int, ...]]
    """`baseline` and `metered`; for load following `target`, `unscheduled` and `scheduled`."""


class CountedEvent(_Stored):
    """An event as a capacity period counted it."""

    event_id: str
    revision: int
    start: datetime
    end: datetime
    delivered_wh: int


class Figures(_Stored):
    """What a program says of the portfolio. A figure that it does not have is null."""

    pledged_wh: int | None = None
    committed_wh: int | None = None
    baseline_wh: int | None = None
    metered_wh: int | None = None
    delivered_wh: int | None = None
    shortfall_wh: int | None = None
    leeway_wh: int | None = None
    """`reserve`: pledged less committed."""
    penalised_wh: int | None = None
    """`reserve`: the shortfall past the leeway."""
    pledged_multiplier: Figure | None = None
    """`tiered`: the multiplier had everyone delivered the pledge. It sets the revenue part."""
    delivered_multiplier: Figure | None = None
    """`tiered`: the multiplier that the delivery earned."""
    credited_wh: int | None = None
    """`delivery` and `capacity`: the sum of the deliveries that counted."""
    is_linear: bool | None = None
    """`delivery` and `capacity`: whether each was simply paid for what it was credited."""
    step_credited_wh: tuple[int, ...] | None = None
    """`delivery`: the sum in each step, before a floor for the portfolio."""
    step_pay_minor: tuple[Figure, ...] | None = None
    """`delivery`: what each step pays."""
    performance_w: int | None = None
    """`capacity`: the sum of the participants' mean powers."""
    counted_events: tuple[CountedEvent, ...] | None = None
    """`capacity`: by their starts. With none, the commitment is paid in full."""
    load_wh: int | None = None
    """Load following: the energy of all profiles."""
    target_wh: int | None = None
    target_share_met: Figure | None = None
    """Load following: 1 − ‖target − scheduled‖² / ‖target‖²."""


class Overview(Figures):
    """One revision as a whole."""

    version: Literal[1] = 1
    terms: Open
    """As settled: without the roster, and with the `min_coverage` and `estimator` that applied."""
    revenue_minor: int
    """The sum of the revenue parts."""
    shapley_minor: int
    """The sum of the Shapley parts. In `reserve`, the penalty with a minus sign."""
    top_up_minor: int = 0
    """The sum of the top-ups, which is the part of them that the aggregator funds."""
    fee_minor: int = 0
    """The sum of the fees."""
    pro_rata_basis: ProRataBasis
    """What the comparison splits the Shapley part in proportion to. The revenue part stays as it is."""
    data_coverage: Figure
    """The mean over participants."""
    flag_counts: dict[str, int]
    chart: Chart | None = None
    """A capacity period has none."""
