"""The greedy schedules of a coalition and of its neighbours, run side by side.

A neighbour's schedule equals the coalition's until the greedy order reaches the load in which they differ.
There it branches off as a column of its own, and each later load is placed in all columns at once, in loops
that the compiler vectorises. The arithmetic is that of `greedy.place`, so the two agree on every tie.
"""

import numpy as np

from fairshed.shapley.arrays import Booleans, Floats
from fairshed.shapley.compiled import kernel
from fairshed.shapley.greedy import Loads, place

MAX_COLUMNS = 128  # keeps the gaps in the processor's nearest cache


@kernel
def fill_marginals(loads: Loads, smaller: Booleans, larger: Booleans, marginals: Floats) -> None:
    """Per row: a load outside `smaller` joins it, and a load inside leaves `larger`."""
    gaps = np.empty((len(loads.target), MAX_COLUMNS))
    scratch = np.empty((3, MAX_COLUMNS))
    branched = np.empty(MAX_COLUMNS, dtype=np.int64)
    n = smaller.shape[1]
    for row in range(len(smaller)):
        for inside in (False, True):
            members = larger[row] if inside else smaller[row]
            waiting = 0  # the first load whose marginal may still be missing
            while waiting < n:
                for step in range(len(gaps)):
                    gaps[step, 0] = loads.target[step]
                columns = 1
                for load in range(n):
                    placed_in = columns if members[load] else 0
                    if load == waiting and columns < MAX_COLUMNS:
                        waiting += 1
                        if smaller[row, load] == inside:
                            for step in range(len(gaps)):
                                gaps[step, columns] = gaps[step, 0]
                            if not inside:
                                place(loads, load, gaps[:, columns])
                            branched[columns] = load
                            columns += 1
                    if placed_in:
                        _place_in_columns(loads, load, gaps, placed_in, scratch)
                for column in range(1, columns):
                    gain = 0.0
                    for step in range(len(gaps)):
                        gain += (gaps[step, 0] - gaps[step, column]) * (gaps[step, 0] + gaps[step, column])
                    marginals[row, branched[column]] = (-gain if inside else gain) / len(gaps)


@kernel
def _place_in_columns(loads: Loads, load: int, gaps: Floats, columns: int, scratch: Floats) -> None:
    overlaps, best_overlaps, best_delays = scratch[0], scratch[1], scratch[2]
    first, stop, max_delay = loads.first[load], loads.stop[load], loads.max_delays[load]
    if max_delay == 0:
        for step in range(first, stop):
            energy = loads.profiles[load, step]
            for column in range(columns):
                gaps[step, column] -= energy
        return
    for column in range(columns):
        best_overlaps[column] = -np.inf
        best_delays[column] = 0
    for delay in range(max_delay + 1):
        for column in range(columns):
            overlaps[column] = 0.0
        for step in range(first, stop):
            energy = loads.profiles[load, step]
            for column in range(columns):
                overlaps[column] += energy * gaps[step + delay, column]
        for column in range(columns):
            better = overlaps[column] > best_overlaps[column]
            best_delays[column] = delay if better else best_delays[column]
            best_overlaps[column] = overlaps[column] if better else best_overlaps[column]
    for column in range(columns):
        delay = int(best_delays[column])
        for step in range(first, stop):
            gaps[step + delay, column] -= loads.profiles[load, step]
