"""Limits on sampling, so that a hopeless request is refused before it starts."""

from fairshed.shapley.games import LoadFollowingGame

MIN_SAMPLES = 20
# A step is about a nanosecond of one core, so this is about half an hour.
MAX_SAMPLING_STEPS = 2 * 10**12
# Below this, starting threads costs more than they save.
MIN_THREADED_STEPS = 3 * 10**6


def schedule_steps(game: LoadFollowingGame) -> int:
    """The multiplications and subtractions in one greedy schedule of all loads."""
    loads = game.loads
    return int(((loads.stop - loads.first) * (loads.max_delays + 1)).sum()) + game.n + len(game.target)
