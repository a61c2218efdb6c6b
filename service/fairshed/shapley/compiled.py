"""How kernels are compiled, and how their work is spread over the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Job = TypeVar("Job")
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile on first call, to run without the GIL; cached on disk where some folder is writable."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba's word for "no cache folder is writable"
        return cast(Function, numba.njit(**options)(function))


def thread_count() -> int:
    """NUMBA_NUM_THREADS if set, else the cores that this process may use."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, int(setting if setting.isdecimal() else vars(numba.config)["NUMBA_DEFAULT_NUM_THREADS"]))


def in_order(
    work: Callable[[Job], Result], jobs: Iterable[Job], *, threaded: bool = True
) -> Iterator[Result]:
    """Run jobs on all cores, and yield results in the jobs' order, so that no sum depends on the threads.

    Plain threads, because Numba's own pool may abort when two Python threads enter it, or after a fork.
    """
    threads = thread_count() if threaded else 1
    if threads == 1:
        yield from map(work, jobs)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for job in jobs:
            running.append(pool.submit(work, job))
            if len(running) > 2 * threads:  # bounds the memory held in finished results
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
