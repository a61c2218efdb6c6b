"""The work limit. Work is counted from the game alone, so every machine refuses the same games."""

from fairshed.shapley.errors import WorkLimitError

MAX_STEPS = 100_000_000_000  # a step is about a nanosecond of one core
MAX_ENUMERATED_PLAYERS = 22
MAX_HALVED_PLAYERS = 46
MAX_TABULATED_SUMS = 1 << 25
MAX_FFT_POINTS = 1 << 25  # about 1 GB at the peak


def refuse_past_limit(steps: float, reason: str) -> None:
    if steps > MAX_STEPS:
        raise WorkLimitError(f"{reason}, which is past the work limit of exact; sample with adaptive instead")


def too_fine(tolerance: float) -> WorkLimitError:
    return WorkLimitError(
        f"a tolerance of {tolerance:.3g} is finer than floating point can promise for values this large"
    )
