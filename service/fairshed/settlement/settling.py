"""`settle`: the one function behind the worker, `fairshed settle` and `fairshed verify`."""

from collections import deque
from collections.abc import Callable, Iterable

from fairshed.settlement.pages import Header, PageReader
from fairshed.settlement.results import CannotSettle, Held, HoldReason, Result


def settle(pages: Iterable[bytes], clock: Callable[[], float] | None = None) -> Result:
    """Splits an event's money from its frozen inputs, or holds it. `clock` only times the estimator."""
    # These load Numba, which a process that only admits messages and freezes inputs can do without.
    from fairshed.settlement.programs import stakes_of
    from fairshed.settlement.splitting import split

    reader = PageReader(pages)
    header, batches = reader.header, reader.batches()
    try:
        _check_roster(header)
        stakes = stakes_of(header, batches)
        return split(header, stakes, reader.digest(), clock)
    except CannotSettle as cause:
        deque(batches, maxlen=0)  # the digest covers them all
        return Held(header.terms, header.roster_size, reader.digest(), cause.reason, cause.detail)


def _check_roster(header: Header) -> None:
    if header.participant_count not in (None, header.roster_size):
        detail = f"the roster's size is {header.roster_size}, not the announced {header.participant_count}"
        raise CannotSettle(HoldReason.ROSTER_MISMATCH, detail)
    if header.roster_size == 0:
        raise CannotSettle(HoldReason.EMPTY_ROSTER, "the event has no participants")
