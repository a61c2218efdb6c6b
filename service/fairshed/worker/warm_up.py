"""Has the estimators' kernels ready before the first settlement. The image's build runs this module."""

import fcntl
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress

from fairshed import shapley
from fairshed.worker.pool import Slot

log = logging.getLogger(__name__)

_NICENESS = 10  # below a settlement's

# A reserve game stands for every game on a curve, and `sigmoid` for all of the paper's methods.
_REHEARSALS = [(game, method) for method in ("adaptive", "sigmoid") for game in ("reserve", "load following")]


async def warm_up(slots: Sequence[Slot], job: Callable[..., object]) -> None:
    """Compiles in a process of its own, and then has each slot import `job` and load the kernels."""
    started = time.monotonic()
    try:
        with closing(Slot(_NICENESS)) as compiler:
            await compiler.run(compile_kernels)
        for slot in slots:
            await slot.run(callable, job)  # unpickling a function imports its module
            for rehearsal in _REHEARSALS:  # one at a time, so that a settlement waits for one at most
                await slot.run(_rehearse, *rehearsal)
    except Exception as error:
        log.warning("Warming up has failed, so settlements compile what they need: %r", error)
    else:
        log.info("The settling processes are warm after %.1f s", time.monotonic() - started)


def compile_kernels() -> None:
    """Fills Numba's cache. Workers of one installation take turns, so the later ones find it full."""
    with open(shapley.__file__) as package:
        with suppress(OSError):  # NFS locks only a file that is open for writing
            fcntl.flock(package, fcntl.LOCK_EX)
        for rehearsal in _REHEARSALS:
            _rehearse(*rehearsal)


def _rehearse(kind: str, method: str) -> None:
    """A game copies its inputs into arrays of fixed types, so a small one needs what any other does."""
    game: shapley.Game
    if kind == "reserve":
        game = shapley.ReserveGame([100, 200, 300], leeway=200)
    else:
        game = shapley.LoadFollowingGame([2, 3], [[1, 0], [2, 0], [1, 1]], max_delays=[1, 1, 0])
        game.schedule()
    shapley.estimate(game, method, samples=100)


if __name__ == "__main__":
    compile_kernels()
