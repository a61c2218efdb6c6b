"""`fairshed demo`, run as a user runs it."""

import os
import re
import signal
import sys
from contextlib import nullcontext
from decimal import Decimal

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


def descendants(demo, count):
    """Any embedded broker, the worker, multiprocessing's tracker and a process of the pool."""

    def started():
        found = psutil.Process(demo.pid).children(recursive=True)
        return found if len(found) >= count else None

    return demo.wait_for(started, f"{count} processes", 120)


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
    processes = descendants(demo, 4)

    assert demo.wait(300) == 0

    paid, total = re.search(
        r"300 payouts add up to (\S+) USD. The event's total is (\S+) USD", demo.log()
    ).groups()
    assert paid == total
    assert re.search(r"home-001 sent .* in Wh.*\nThe check implausible_data caught that", demo.log())
    assert not (tmp_path / "real.db").exists()
    assert_nothing_is_left(processes, tmp_path)
    assert (tmp_path / "demo-statement.html").as_uri() in demo.log()
    assert "<html" in (tmp_path / "demo-statement.html").read_text()


@needs_embedded_broker
def test_an_interrupted_demo_leaves_nothing_behind(start_demo, tmp_path):
    demo = start_demo("--participants", "50")
    processes = descendants(demo, 4)

    demo.signal_group(signal.SIGTERM)

    assert demo.wait() == 128 + signal.SIGTERM
    assert "Traceback" not in demo.log()
    assert_nothing_is_left(processes, tmp_path)


def test_on_a_users_broker_the_demo_keeps_to_its_own_topics_and_serves_until_ctrl_c(
    start_demo, broker, topics, tmp_path
):
    arguments = ["--broker", broker, "--participants", "20", "--program", "reserve", "--serve"]
    demo = start_demo(*arguments, topic_prefix=topics.prefix)
    demo.port = int(
        demo.wait_for(lambda: re.search(r"page is at http://127.0.0.1:(\d+)/", demo.log()), "the page", 300)[
            1
        ]
    )
    processes = descendants(demo, 3)
    assert "home-01" in demo.get("/?event=demo").text, "the page names who is flagged"

    demo.signal_group(signal.SIGINT)

    assert demo.wait() == 128 + signal.SIGINT
    assert "Traceback" not in demo.log()
    assert_nothing_is_left(processes, tmp_path)
    prefix = re.search(r"topics start with (fairshed-demo-\w{8}-)", demo.log())[1]
    payouts = read_json(broker, Topics(prefix).payouts, 20)
    revenue, shapley, paid = (
        Decimal(sum(payout[f"{part}_minor"] for payout in payouts)).scaleb(-2)
        for part in ("revenue", "shapley", "amount")
    )
    assert re.search(rf"All 20 .* {revenue} +{shapley} +{paid} ", demo.log())
    assert f"20 payouts add up to {paid} USD" in demo.log()


def test_the_feed_gives_running_workers_one_event_after_another(start_demo, start_worker, broker, topics):
    start_demo("--broker", broker, "--topic-prefix", topics.prefix, "--participants", "20", "--feed", "1")
    start_worker()

    settlements = read_json(broker, topics.settlements, 2, timeout_seconds=180)

    assert {settlement["status"] for settlement in settlements} == {"settled"}
    assert read_json(broker, topics.payouts, 1)[0]["pledged_kwh"], "a reserve, for the dashboard's variance"
    assert len({settlement["event_id"] for settlement in settlements}) == len(settlements)


@pytest.mark.parametrize(
    ("arguments", "exit_code", "message"),
    [
        ([], 2, "Add the demo extra"),
        (["--feed", "5"], 2, "--feed needs --broker"),
        (["--feed", "5", "--serve"], 2, "no page to --serve"),
        (["--broker", "no port"], 2, "--broker: must be host:port"),
        (["--broker", "{closed}", "--topic-prefix", "", "--feed", "5"], 2, "must not be empty"),
        (["--broker", "{closed}", "--statement", "nowhere/a.html"], 2, "there is no folder nowhere"),
        (["--broker", "{closed}"], 3, "cannot use Kafka at 127.0.0.1"),
    ],
)
def test_what_the_demo_cannot_do_it_says_plainly(arguments, exit_code, message, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "noida_db", None)
    monkeypatch.chdir(tmp_path)
    arguments = [argument.format(closed=f"127.0.0.1:{free_port()}") for argument in arguments]
    runner = CliRunner(env=dict.fromkeys(os.environ) | environment(), catch_exceptions=False)

    result = runner.invoke(main, ["demo", *arguments])

    assert result.exit_code == exit_code
    assert message in result.stderr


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
    figures = {"baseline_kwh": 0, "metered_kwh": 0, "flags": []}
    payouts = [
        Payout.model_construct(participant_id=name, amount_minor=amount, currency="USD", **figures)
        for name, amount in paid
    ]
    settlement = Settlement.model_construct(
        currency="USD", total_minor=100, participant_count=2, samples=1, max_std_error=0
    )
    monkeypatch.setattr(run, "settled", lambda *_: nullcontext(run.Outcome(settlement, payouts, None, "")))

    result = CliRunner().invoke(main, ["demo"])

    assert result.exit_code == exit_code
    assert ("NOT balanced" in result.output) == bool(exit_code)
