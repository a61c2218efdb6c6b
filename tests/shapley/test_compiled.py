import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from fairshed.shapley import Game, LoadFollowingGame, ReserveGame, estimate
from fairshed.shapley.compiled import in_order, kernel
from tests.shapley.cases import SAMPLING_METHODS, generated_loads

RESERVE = ReserveGame(np.random.default_rng(0).integers(-300, 900, 3000), 500_000)
LOADS = LoadFollowingGame(*generated_loads(150, 12, seed=0))


def fingerprint(game, method="adaptive", samples=1000):
    result = estimate(game, method, samples)
    return result.values.tobytes(), result.std_errors.tobytes()


@pytest.mark.parametrize("game", [RESERVE, LOADS], ids=["reserve", "load following"])
@pytest.mark.parametrize(("method", "samples"), [("adaptive", 2000), ("sigmoid", 30)])
def test_no_bit_of_a_result_depends_on_the_thread_count(monkeypatch, game, method, samples):
    results = set()
    for threads in ("1", "2", "7"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.add(fingerprint(game, method, samples))
    assert len(results) == 1


def test_jobs_run_at_the_same_time_and_come_back_in_order(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    meeting = threading.Barrier(3, timeout=60)
    assert list(in_order(lambda job: (meeting.wait(), job)[1], range(30))) == list(range(30))


def test_several_threads_and_a_spawned_process_get_the_same_result():
    games = [RESERVE, LOADS] * 2
    expected = [fingerprint(game) for game in games]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(fingerprint, games)) == expected
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        assert list(process.map(fingerprint, games)) == expected


@pytest.mark.parametrize("method", SAMPLING_METHODS)
def test_a_callers_function_runs_on_the_callers_thread(monkeypatch, method):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "4")
    threads = set()
    game = Game(300, lambda coalitions: threads.add(threading.get_ident()) or coalitions.sum(axis=1))
    estimate(game, method, samples=50)
    assert threads == {threading.get_ident()}


def test_a_kernel_runs_where_numba_finds_no_place_for_its_cache():
    homeless = eval(compile("lambda x: x + 1", "/no/such/folder/module.py", "eval"))
    assert kernel(homeless)(1) == 2
