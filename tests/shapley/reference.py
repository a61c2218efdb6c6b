"""Plain calculations from the definitions, which share no code with the package."""

from itertools import combinations
from math import comb

import numpy as np


def stratum_marginals(n, value, player, size):
    """The player's marginal contribution to every coalition of `size` others. `value` takes a tuple."""
    others = [other for other in range(n) if other != player]
    return np.array([value((*chosen, player)) - value(chosen) for chosen in combinations(others, size)])


def stratum_means(n, value):
    return np.array([[stratum_marginals(n, value, i, size).mean() for size in range(n)] for i in range(n)])


def shapley_values(n, value):
    return stratum_means(n, value).mean(axis=1)


def sum_value(weights, f):
    return lambda chosen: float(f(sum(weights[player] for player in chosen)))


def whole_sum_shapley_values(weights, f):
    """For some dozens of whole weights: counts the coalitions of each size and sum."""
    n, offset = len(weights), -sum(weight for weight in weights if weight < 0)
    sums = np.arange(sum(map(abs, weights)) + 1) - offset
    by_weight = {}
    for own in set(weights):
        others = list(weights)
        others.remove(own)
        ways = np.zeros((n, len(sums)))
        ways[0, offset] = 1
        for weight in others:
            ways[1:] += np.roll(ways[:-1], weight, axis=1)
        rises = (ways * (f(sums + own) - f(sums))).sum(axis=1)
        by_weight[own] = sum(rises[size] / comb(n - 1, size) for size in range(n)) / n
    return np.array([by_weight[weight] for weight in weights])


def greedy_schedule(target, profiles, max_delays, chosen):
    """Each chosen player's delay, and the scheduled load."""
    steps = len(target)
    load, delays = [0] * steps, {}
    for player in sorted(
        chosen, key=lambda i: (-sum(profiles[i]), [-x for x in profiles[i]], max_delays[i], i)
    ):
        profile, options = list(profiles[player]), []
        for delay in range(min(max_delays[player], steps - 1) + 1):
            if not any(profile[steps - delay :]):
                moved = [a + b for a, b in zip(load, [0] * delay + profile[: steps - delay], strict=True)]
                options.append((sum((y - s) ** 2 for y, s in zip(target, moved, strict=True)), delay, moved))
        _, delays[player], load = min(options)
    return delays, load


def load_value(target, profiles, max_delays):
    def value(chosen):
        _, load = greedy_schedule(target, profiles, max_delays, chosen)
        return sum(y**2 - (y - s) ** 2 for y, s in zip(target, load, strict=True)) / len(target)

    return value
