"""`fairshed demo`, run as a user runs it."""

import re
import signal
import subprocess
import sys
from decimal import Decimal
from unittest.mock import AsyncMock

import psutil
import pytest
from click.testing import CliRunner

from fairshed.cli import main
from fairshed.demo import run
from fairshed.demo.broker import embedded_broker_missing
from fairshed.messages import Payout, Settlement, Topics
from tests.support.topics import read_json
from tests.support.waiting import free_port, wait_until
from tests.support.worker import FAIRSHED, environment

needs_embedded_broker = pytest.mark.skipif(embedded_broker_missing(), reason="noida-db is not installed")


@pytest.fixture
def start_demo(start_worker):
    """The `Worker` helper runs any command. It gets no settings but those given."""

    def start(*arguments, **settings):
        unset = dict.fromkeys(["broker", "topic_prefix", "database_url"])
        return start_worker(argv=[*FAIRSHED, "demo", *arguments], **(unset | settings))

    return start


def descendants_once_settling(demo):
    """The broker, the worker and a process of its pool."""

    def started():
        found = psutil.Process(demo.pid).children(recursive=True)
        return found if len(found) >= 4 else None  # multiprocessing adds a tracker

    return demo.wait_for(started, "a pool process", 120)


def assert_nothing_is_left(processes, tmp_path):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, processes)), "the demo's processes to end", 5)
    assert list(tmp_path.rglob("fairshed-demo-*")) == []


@needs_embedded_broker
def test_the_demo_balances_saves_a_statement_and_ignores_the_users_settings(start_demo, tmp_path):
    (tmp_path / "url").write_text(f"sqlite:///{tmp_path / 'real.db'}")
    demo = start_demo(database_url_file=tmp_path / "url", security_protocol="SSL")
    processes = descendants_once_settling(demo)

    assert demo.wait(300) == 0

    paid, total = re.search(
        r"300 payouts add up to (\S+) USD. The event's total is (\S+) USD", demo.log()
    ).groups()
    assert paid == total
    assert re.search(r"All 300 .* -\d+\.\d\d ", demo.log()), "there is a penalty to split"
    assert not (tmp_path / "real.db").exists()
    assert_nothing_is_left(processes, tmp_path)
    assert "demo-statement.html" in demo.log()
    assert "<html" in (tmp_path / "demo-statement.html").read_text()


@needs_embedded_broker
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_demo_leaves_nothing_behind(start_demo, tmp_path, number):
    demo = start_demo("--participants", "50")
    processes = descendants_once_settling(demo)

    demo.signal_group(number)

    assert demo.wait() == 128 + number
    assert "Traceback" not in demo.log()
    assert_nothing_is_left(processes, tmp_path)


def test_on_a_users_broker_the_demo_keeps_to_topics_of_its_own(start_demo, broker, topics):
    demo = start_demo("--broker", broker, "--participants", "20", topic_prefix=topics.prefix)

    assert demo.wait(300) == 0

    prefix = re.search(r"topics start with (fairshed-demo-\w{8}-)", demo.log())[1]
    paid_minor = sum(payout["amount_minor"] for payout in read_json(broker, Topics(prefix).payouts, 20))
    assert f"20 payouts add up to {Decimal(paid_minor).scaleb(-2)} USD" in demo.log()


def test_the_feed_gives_running_workers_one_event_after_another(start_demo, start_worker, broker, topics):
    start_demo("--broker", broker, "--topic-prefix", topics.prefix, "--participants", "20", "--feed", "2")
    start_worker()

    settlements = read_json(broker, topics.settlements, 2, timeout_seconds=180)

    assert {settlement["status"] for settlement in settlements} == {"settled"}
    assert len({settlement["event_id"] for settlement in settlements}) == len(settlements)


@pytest.mark.parametrize(
    ("arguments", "exit_code", "message"),
    [
        ([], 2, "Add the demo extra"),
        (["--feed", "5"], 2, "--feed needs --broker"),
        (["--broker", "no port"], 2, "--broker: must be host:port"),
        (["--broker", "{closed}", "--topic-prefix", "", "--feed", "5"], 2, "must not be empty"),
        (["--broker", "{closed}", "--statement", "nowhere/a.html"], 2, "there is no folder nowhere"),
        (["--broker", "{closed}"], 3, "cannot use Kafka at 127.0.0.1"),
    ],
)
def test_what_the_demo_cannot_do_it_says_plainly(arguments, exit_code, message, tmp_path):
    without_extra = "import sys; sys.modules['noida_db'] = None; from fairshed.cli import main; main()"
    arguments = [argument.format(closed=f"127.0.0.1:{free_port()}") for argument in arguments]
    argv = [sys.executable, "-c", without_extra, "demo", *arguments]

    done = subprocess.run(argv, capture_output=True, text=True, env=environment(), cwd=tmp_path)

    assert done.returncode == exit_code
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@needs_embedded_broker
@pytest.mark.parametrize(
    ("paid", "exit_code"),
    [
        ([("a", 60), ("b", 40)], 0),
        ([("a", 60), ("b", 41)], 1),
        ([("a", 50), ("a", 50)], 1),
        ([("a", 100)], 1),
    ],
)
def test_the_demo_fails_unless_everyone_is_paid_once_and_it_adds_up(paid, exit_code, monkeypatch):
    figures = dict.fromkeys(
        ["revenue_minor", "shapley_minor", "std_error", "pledged_kwh", "delivered_kwh"], 0
    )
    payouts = [
        Payout.model_construct(participant_id=name, amount_minor=amount, currency="USD", **figures)
        for name, amount in paid
    ]
    settlement = Settlement.model_construct(
        currency="USD", total_minor=100, participant_count=2, samples=1, max_std_error=0
    )
    monkeypatch.setattr(run, "run", AsyncMock(return_value=run.Outcome(settlement, payouts, None)))

    result = CliRunner().invoke(main, ["demo"])

    assert result.exit_code == exit_code
    assert ("NOT balanced" in result.output) == bool(exit_code)
