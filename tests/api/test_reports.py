"""The process, the queue and the cache behind statements and running totals."""

import asyncio
import multiprocessing
import os
import time

import pytest

from fairshed.api import reports
from fairshed.api.errors import Code, RequestError

fresh_bytes = os.urandom  # a job that never gives the same twice, so an equal answer was not made again


@pytest.fixture(scope="module")
def runner():
    with asyncio.Runner() as opened:
        yield opened


@pytest.fixture(scope="module")
def get(runner):
    """One `Reports` for all, as its process takes a while to start. Tests differ in their versions."""
    made = reports.Reports()
    yield made.get
    runner.run(made.close())


def together(runner, *asked):
    async def gather():
        return await asyncio.gather(*asked, return_exceptions=True)

    return runner.run(gather())


def test_all_who_ask_at_once_share_one_report(runner, get):
    answers = together(runner, *[get(fresh_bytes, 16, version="shared") for _ in range(100)])
    assert len(set(answers)) == 1
    assert len(answers[0]) == 16


def test_a_report_serves_until_its_version_changes_or_it_is_stale(runner, get, monkeypatch):
    monkeypatch.setattr(reports, "MIN_FRESH_SECONDS", 1000)
    first = runner.run(get(fresh_bytes, 16, version=1))
    assert runner.run(get(fresh_bytes, 16, version=1)) == first
    monkeypatch.setattr(reports, "MIN_FRESH_SECONDS", 0)
    monkeypatch.setattr(reports, "FRESH_FACTOR", 0)
    second = runner.run(get(fresh_bytes, 16, version=2))
    assert second != first
    assert runner.run(get(fresh_bytes, 16, version=2, older_will_do=True)) == second
    assert runner.run(get(fresh_bytes, 16, version=2)) != second


@pytest.mark.parametrize(("limit", "value"), [("MAX_KEPT_BYTES", 40), ("MAX_KEPT_REPORTS", 2)])
def test_the_oldest_report_makes_room(runner, get, monkeypatch, limit, value):
    monkeypatch.setattr(reports, limit, value)

    def report(number):
        return runner.run(get(fresh_bytes, 16, version=(limit, number), older_will_do=True))

    made = [report(number) for number in range(3)]
    assert [report(2), report(1)] == [made[2], made[1]]
    assert report(0) != made[0]


def test_work_past_the_queues_bound_is_refused(runner, get):
    asked = [
        get(fresh_bytes, 16, version=("queue", number)) for number in range(reports.MAX_WAITING_REPORTS + 1)
    ]
    *made, refused = together(runner, *asked)
    assert [len(report) for report in made] == [16] * reports.MAX_WAITING_REPORTS
    assert refused.code == Code.BUSY


def test_a_client_that_gives_up_takes_nothing_from_the_others(runner, get):
    async def ask():
        leaving, staying = (asyncio.create_task(get(fresh_bytes, 16, version="left")) for _ in range(2))
        await asyncio.sleep(0)
        leaving.cancel()
        return await staying

    assert len(runner.run(ask())) == 16


def test_a_dead_process_fails_only_its_own_report(runner, get):
    died, made = together(runner, get(os._exit, 1, version="dies"), get(fresh_bytes, 16, version="lives"))
    assert (died.code, len(made)) == (Code.REPORT_FAILED, 16)


def test_an_idle_process_ends(runner, get, monkeypatch):
    monkeypatch.setattr(reports, "KEPT_SECONDS", 0.01)
    pid = int(runner.run(get(_pid_as_text, version="idle")))
    assert pid != os.getpid()
    runner.run(asyncio.sleep(0.05))
    assert pid not in {child.pid for child in multiprocessing.active_children()}


def test_a_report_that_takes_too_long_is_ended(runner, get, monkeypatch):
    monkeypatch.setattr(reports, "REPORT_TIMEOUT_SECONDS", 0.2)
    with pytest.raises(RequestError, match=r"not ready within 0\.2 seconds"):
        runner.run(get(time.sleep, 1000, version="slow"))


def _pid_as_text():
    return str(os.getpid())
