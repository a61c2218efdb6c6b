"""The greedy schedule of the load-following game."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Booleans, Floats, Integers
from fairshed.shapley.compiled import kernel


class Loads(NamedTuple):
    """Loads in the order in which the schedule takes them."""

    target: Floats
    profiles: Floats
    first: Integers  # the first step with energy
    stop: Integers  # one past the last step with energy
    max_delays: Integers  # cut so that no energy leaves the last step


def in_greedy_order(target: Floats, profiles: Floats, max_delays: Integers) -> tuple[Loads, Integers]:
    """The loads by falling energy, then falling profile, then rising delay limit; and the player of each."""
    players = np.lexsort((max_delays, *(-profiles.T[::-1]), -profiles.sum(axis=1)))
    ordered = profiles[players]
    used = ordered != 0
    first = used.argmax(axis=1)
    room = used[:, ::-1].argmax(axis=1)
    stop = np.where(used.any(axis=1), len(target) - room, 0)
    return Loads(target.copy(), ordered, first, stop, np.minimum(max_delays[players], room)), players


@kernel
def place(loads: Loads, load: int, gap: Floats) -> int:
    """Take one load out of `gap` (target less schedule) at its best delay, and return that delay."""
    first, stop = loads.first[load], loads.stop[load]
    best_delay, best_overlap = 0, -np.inf
    if loads.max_delays[load] > 0:
        # A delay leaves the load's own norm as it is, so the overlap with the gap decides.
        for delay in range(loads.max_delays[load] + 1):
            overlap = 0.0
            for step in range(first, stop):
                overlap += loads.profiles[load, step] * gap[step + delay]
            if overlap > best_overlap:
                best_delay, best_overlap = delay, overlap
    for step in range(first, stop):
        gap[step + best_delay] -= loads.profiles[load, step]
    return best_delay


@kernel
def gaps_left(loads: Loads, coalitions: Booleans, gaps: Floats, delays: Integers) -> None:
    """Schedule each coalition into its row of `gaps`. `delays` ends as those of the last coalition."""
    for row in range(len(coalitions)):
        for load in range(coalitions.shape[1]):
            if coalitions[row, load]:
                delays[load] = place(loads, load, gaps[row])
