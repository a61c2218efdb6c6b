"""An event must be small enough for the estimator."""

import numpy as np

from fairshed.messages import Open
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.event import seconds_of
from fairshed.settlement.exact import Ints, total
from fairshed.settlement.figures import term_wh
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.snapshots import Header

MAX_PORTFOLIO_WH = 10**15  # below it floats add energies exactly, and a figure in kWh has 15 digits
MAX_PROFILE_VALUES = 25_000_000  # participants × steps; the game holds a few copies, at 200 MB each


def check_profile_count(header: Header) -> None:
    program = header.terms.program
    if program.kind == "load_following":
        check_step_count(header.roster_size, len(program.target_kwh))
    elif program.kind == "delivery":
        check_step_count(header.roster_size, program.step_count(seconds_of(header.terms)))


def check_step_count(rows: int, steps: int) -> None:
    if rows * steps > MAX_PROFILE_VALUES:
        detail = f"{rows} profiles of {steps} steps pass the limit of {MAX_PROFILE_VALUES} values"
        raise CannotSettle(HoldReason.WORK_LIMIT, detail)


def check_profile_energy(terms: Open, deliveries: Deliveries) -> None:
    if terms.program.kind == "load_following":
        check_sum(deliveries.steps_wh, np.array([term_wh(kwh) for kwh in terms.program.target_kwh]))


def check_energy(terms: Open, deliveries: Deliveries) -> None:
    if terms.program.kind != "load_following":
        check_sum(deliveries.pledged_wh, deliveries.baseline_wh, deliveries.metered_wh)
        check_sum(deliveries.steps_wh)


def check_sum(*energies_wh: Ints) -> None:
    if sum(total(abs(column)) for column in energies_wh) >= MAX_PORTFOLIO_WH:
        detail = f"the event's energies add up to {MAX_PORTFOLIO_WH // 1000} kWh or more"
        raise CannotSettle(HoldReason.ENERGY_TOO_LARGE, detail)
