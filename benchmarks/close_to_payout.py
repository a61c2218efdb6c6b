"""Time and peak memory from a close to its last payout, by stage.

    python benchmarks/close_to_payout.py release singles million

release   the working tree beside the release, a bare producer of the same payouts, and itself without checks
singles   a history of single readings beside one of daily runs
million   a portfolio beside one a tenth of its size, and an event of 100 of its homes
"""

import argparse
import asyncio
import re
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import psutil
from aiokafka import AIOKafkaProducer

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.loading import Portfolio, load, merges_left
from benchmarks.servers import peak_megabytes, servers
from fairshed.messages import Topics
from fairshed.store.database import Database
from tests.release.versions import WORKING_TREE, build_release
from tests.support.topics import create_topics, read, send, unique_prefix
from tests.support.worker import Worker

PUBLISHED = "fairshed_close_to_payout_seconds_count"
HOUR = 3600
BARE_RUNS = 3
FEW_HOMES = 100


def catch_up(worker, topics):
    time.sleep(2)  # for the lag to show in the metrics
    lags = [f'fairshed_consumer_lag_records{{topic="{name}"}}' for name in (topics.readings, topics.events)]
    while any(map(worker.metrics().get, lags)):
        time.sleep(1)


def answer(worker, broker, topics, request):
    """The seconds until the request's last payout is published."""
    before = worker.metrics()
    send(broker, topics.events, [request])
    while (after := worker.metrics())[PUBLISHED] == before[PUBLISHED] and "is held" not in worker.log():
        time.sleep(0.5)
    return after["fairshed_close_to_payout_seconds_sum"] - before["fairshed_close_to_payout_seconds_sum"]


def settle(worker, broker, topics, event):
    """Sends the close, once all else is stored. Returns the seconds of each stage, and their total."""
    send(broker, topics.events, event.opening())
    catch_up(worker, topics)
    total = answer(worker, broker, topics, event.close())
    line = re.search(rf"^(\S+) .*'{event.event_id}' is settled: (.*)", worker.log(), re.MULTILINE)
    if not line:
        raise SystemExit(worker.log())
    stages = {name: float(seconds) for name, seconds in re.findall(r"(\w+)=([\d.]+)s", line[2])}
    closed_at = max(record.timestamp_ms for record in read(broker, topics.events)) / 1000
    until_stored = datetime.fromisoformat(line[1]).timestamp() - closed_at
    return {"barrier": until_stored - sum(stages.values()), **stages, "publish": total - until_stored}, total


async def bare_producer(broker, topic, records):
    async with AIOKafkaProducer(
        bootstrap_servers=broker, enable_idempotence=True, max_batch_size=2**18
    ) as producer:
        seconds = []
        for _ in range(BARE_RUNS):
            started = time.perf_counter()
            await asyncio.gather(*[await producer.send(topic, one.value, one.key) for one in records])
            seconds.append(time.perf_counter() - started)
        return min(seconds)


class Deployment:
    """A worker with a portfolio's readings."""

    def __init__(self, title, worker, broker, topics, portfolio):
        self.title, self.worker, self.broker, self.topics = title, worker, broker, topics
        self.portfolio, self._paid = portfolio, []

    def settle(self, event_id, **changes):
        event, where = replace(self.portfolio, event_id=event_id, **changes), (self.broker, self.topics)
        if self._paid and event.participants > FEW_HOMES:  # or every home would be flagged as in two events
            answer(self.worker, *where, {"type": "cancel", "event_id": self._paid[-1]})
        self._paid.append(event_id)
        return settle(self.worker, *where, event)

    def peak_memory(self):
        worker = psutil.Process(self.worker.pid)
        peaks = [peak_megabytes(one.pid) for one in (worker, *worker.children(recursive=True))]
        return f"{sum(peaks):,.0f} MB ({' + '.join(f'{one:.0f}' for one in peaks)})"

    def balanced_payouts(self):
        """Of the first event."""
        records = read(self.broker, self.topics.payouts, timeout_seconds=HOUR)
        payouts = [one for one in records if b'"event_id":"run-0","revision":1,' in one.value]
        summary = next(
            one.json() for one in read(self.broker, self.topics.settlements) if one.key == b"run-0"
        )
        paid_minor = sum(one.json()["amount_minor"] for one in payouts)
        if (len(payouts), paid_minor) != (self.portfolio.participants, summary["total_minor"]):
            raise SystemExit("the payouts do not balance")
        return payouts


class Bench(NamedTuple):
    broker: str
    new_database: object
    runs: int

    @contextmanager
    def loaded(self, title, portfolio, version=WORKING_TREE):
        broker, topics, url = self.broker, Topics(unique_prefix()), self.new_database()
        with (
            tempfile.TemporaryDirectory() as folder,
            Worker(
                folder, env=version.env, broker=broker, topic_prefix=topics.prefix, database_url=url
            ) as worker,
            closing(Database(url)) as database,
        ):
            worker.wait_ready()
            started, small = time.perf_counter(), Portfolio("warm-up", 200, id_prefix="warm-")
            load(broker, topics.readings, chain(small.readings(), portfolio.readings()), "zstd")
            catch_up(worker, topics)
            while version is WORKING_TREE and merges_left(database):
                time.sleep(2)
            print(f"  {title}: loaded in {time.perf_counter() - started:.0f} s", flush=True)
            settle(worker, broker, topics, small)  # so that the pool process runs and has its kernels
            yield Deployment(title, worker, broker, topics, portfolio)

    def in_turns(self, *deployments, name="run", **changes):
        """Each one's quickest event. They take turns, since a machine's speed drifts."""
        rounds = [[one.settle(f"{name}-{run}", **changes) for one in deployments] for run in range(self.runs)]
        quickest = []
        for deployment, timed in zip(deployments, zip(*rounds, strict=True), strict=True):
            stages, total = min(timed, key=lambda run: run[1])
            totals = ", ".join(f"{seconds:.2f}" for _, seconds in timed)
            print(f"  {deployment.title}, {name}: {totals} s; peak memory {deployment.peak_memory()}")
            print(
                "    " + ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.items()), flush=True
            )
            quickest.append(total)
        return quickest


def release(bench, homes=100_000):
    with (
        bench.loaded("the release", Portfolio(participants=homes), build_release()) as old,
        bench.loaded("the working tree", Portfolio(participants=homes)) as new,
    ):
        old_seconds, seconds = bench.in_turns(old, new)
        (unchecked_seconds,) = bench.in_turns(new, name="unchecked", checked=False)
    old.balanced_payouts()
    create_topics(bench.broker, [topic := f"{unique_prefix()}bare"], partitions=6)
    bare = asyncio.run(bare_producer(bench.broker, topic, new.balanced_payouts()))
    print(f"  {old_seconds / seconds:.1f} times as fast as the release")
    print(f"  {seconds / bare:.1f} times the {bare:.2f} s of a bare producer")
    print(f"  the checks add {seconds / unchecked_seconds - 1:.0%}")


def singles(bench, homes=20_000):
    with (
        bench.loaded("daily runs", Portfolio(participants=homes)) as daily,
        bench.loaded("single readings", Portfolio(participants=homes, singly=True)) as single,
    ):
        daily_seconds, single_seconds = bench.in_turns(daily, single)
    amounts = [
        {one.key: one.json()["amount_minor"] for one in run.balanced_payouts()} for run in (daily, single)
    ]
    if amounts[0] != amounts[1]:
        raise SystemExit("the two histories pay differently")
    print(f"  single readings take {single_seconds / daily_seconds:.2f} times as long")


def million(bench, homes=1_000_000):
    with (
        bench.loaded("a tenth", Portfolio(participants=homes // 10)) as tenth,
        bench.loaded("the whole", Portfolio(participants=homes)) as whole,
    ):
        tenth_seconds, whole_seconds = bench.in_turns(tenth, whole)
        bench._replace(runs=max(3, bench.runs)).in_turns(whole, name="few", participants=FEW_HOMES)
    tenth.balanced_payouts()
    whole.balanced_payouts()
    print(f"  ten times the homes take {whole_seconds / tenth_seconds:.1f} times as long")


def main():
    parts = {part.__name__: part for part in (release, singles, million)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=list(parts))
    parser.add_argument("--homes", type=int, help="in place of 100,000, 20,000 and 1,000,000")
    parser.add_argument(
        "--runs", type=int, default=3, help="events on the same readings; the quickest counts"
    )
    parser.add_argument("--database", choices=["SQLite", "PostgreSQL"], help="only this one")
    arguments = parser.parse_args()
    size = {"homes": arguments.homes} if arguments.homes else {}
    with servers() as (broker, new_database):
        for name, new in new_database.items():
            if arguments.database in (None, name):
                for part in arguments.parts:
                    print(f"{name}: {part}", flush=True)
                    parts[part](Bench(broker, new, arguments.runs), **size)


if __name__ == "__main__":
    main()
