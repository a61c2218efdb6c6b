"""Time and peak memory from a close to its last payout, by stage, beside a bare producer of the same payouts.

python benchmarks/close_to_payout.py
"""

import argparse
import asyncio
import re
import sys
import tempfile
import time
from datetime import datetime
from itertools import chain
from pathlib import Path

import psutil
from aiokafka import AIOKafkaProducer

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.servers import peak_megabytes, servers
from fairshed.demo.traffic import GeneratedEvent
from fairshed.messages import Topics
from tests.support.topics import create_topics, read, send, unique_prefix
from tests.support.worker import Worker

PUBLISHED = "fairshed_close_to_payout_seconds_count"
HOUR = 3600
RUNS = 3  # events on the same readings, of which the quickest counts


def settle(worker, broker, topics, event):
    """Sends the close, once all else is stored. Returns the seconds of each stage, and their total."""
    send(broker, topics.events, event.opening())
    time.sleep(2)  # for the lag to show in the metrics
    lags = [f'fairshed_consumer_lag_records{{topic="{name}"}}' for name in (topics.readings, topics.events)]
    worker.wait_for(lambda: not any(map(worker.metrics().get, lags)), "the backlog", HOUR)
    before = worker.metrics()
    send(broker, topics.events, [event.close()])
    while (after := worker.metrics())[PUBLISHED] == before[PUBLISHED] and "is held" not in worker.log():
        time.sleep(0.5)
    total = after["fairshed_close_to_payout_seconds_sum"] - before["fairshed_close_to_payout_seconds_sum"]
    line = re.search(rf"^(\S+) .*'{event.event_id}' is settled: (.*)", worker.log(), re.MULTILINE)
    stages = {name: float(seconds) for name, seconds in re.findall(r"(\w+)=([\d.]+)s", line[2])}
    closed_at = max(record.timestamp_ms for record in read(broker, topics.events)) / 1000
    until_stored = datetime.fromisoformat(line[1]).timestamp() - closed_at
    return {"barrier": until_stored - sum(stages.values()), **stages, "publish": total - until_stored}, total


async def bare_producer(broker, topic, records):
    async with AIOKafkaProducer(
        bootstrap_servers=broker, enable_idempotence=True, max_batch_size=2**18
    ) as producer:
        seconds = []
        for _ in range(RUNS):
            started = time.perf_counter()
            await asyncio.gather(*[await producer.send(topic, one.value, one.key) for one in records])
            seconds.append(time.perf_counter() - started)
        return min(seconds)


def measure(broker, database_url, participants):
    topics = Topics(unique_prefix())
    with (
        tempfile.TemporaryDirectory() as folder,
        Worker(folder, broker=broker, topic_prefix=topics.prefix, database_url=database_url) as worker,
    ):
        worker.wait_ready()
        # A small event first, so that the pool process is running and its kernels are loaded.
        small = GeneratedEvent("warm-up", 200, id_prefix="warm-")
        events = [GeneratedEvent(f"run-{number}", participants) for number in range(RUNS)]
        send(broker, topics.readings, chain(small.readings(), events[0].readings()), {"linger.ms": 20})
        runs = [settle(worker, broker, topics, event) for event in [small, *events]]
        stages, total = min(runs[1:], key=lambda run: run[1])
        processes = [psutil.Process(worker.pid), *psutil.Process(worker.pid).children()]
        megabytes = sum(peak_megabytes(process.pid) for process in processes)
    payouts = [record for record in read(broker, topics.payouts) if b'"run-0"' in record.value]
    (settlement,) = [record.json() for record in read(broker, topics.settlements) if record.key == b"run-0"]
    if (len(payouts), sum(one.json()["amount_minor"] for one in payouts)) != (
        participants,
        settlement["total_minor"],
    ):
        raise SystemExit("the payouts do not balance")
    create_topics(broker, [f"{topics.prefix}bare"], partitions=6)
    bare = asyncio.run(bare_producer(broker, f"{topics.prefix}bare", payouts))
    print(f"  {participants:,}: {total:.1f} s, {megabytes:.0f} MB; a bare producer takes {bare:.2f} s")
    print("    " + ", ".join(f"{name} {seconds:.2f}" for name, seconds in stages.items()), flush=True)
    return total, megabytes


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--participants", type=int, default=10_000, help="the smaller of the two rosters")
    parser.add_argument("--database", choices=["SQLite", "PostgreSQL"], help="only this one")
    arguments = parser.parse_args()
    with servers() as (broker, new_database):
        for name, new in new_database.items():
            if arguments.database in (None, name):
                print(name)
                small, large = [measure(broker, new(), arguments.participants * times) for times in (1, 10)]
                slower, larger = large[0] / small[0], large[1] / small[1]
                print(f"  ten times the roster: {slower:.1f} times the time, {larger:.1f} times the memory")


if __name__ == "__main__":
    main()
