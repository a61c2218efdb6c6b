"""How fast one worker validates and durably stores single readings, beside Quix Streams on the same topic.

    python benchmarks/intake.py --peer-python PATH

PATH is the Python of an environment with `quixstreams`, whose pins keep it out of Fairshed's own.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import uuid4

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.servers import peak_megabytes, servers
from fairshed.messages import Topics
from fairshed.store import offsets
from fairshed.store.database import Database
from tests.support.topics import create_topics, send, unique_prefix
from tests.support.worker import Worker

METERS = 10_000


def single_readings(count):
    rng, first = random.Random(0), datetime(2026, 7, 1, tzinfo=UTC)
    for number in range(count):
        step, meter = divmod(number, METERS)
        if meter == 0:
            start = (first + timedelta(minutes=15 * step)).isoformat()
        fields = f'"start": "{start}", "interval_minutes": 15, "kwh": {rng.lognormvariate(-1.5, 0.8):.3f}'
        yield f"meter-{meter:05}", f'{{"meter_id": "meter-{meter:05}", {fields}}}'


def backlog(broker, count):
    topics = Topics(unique_prefix())
    create_topics(broker, [topics.readings], partitions=6)
    send(broker, topics.readings, single_readings(count), {"linger.ms": 20})
    return topics


def run_worker(broker, topics, count, database_url):
    """Records per second from the first tenth on, by the offsets in the database, and peak memory."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Worker(folder, broker=broker, topic_prefix=topics.prefix, database_url=database_url) as worker,
    ):
        worker.wait_ready()
        database = Database(database_url)

        def reach(target):
            while worker.running:
                with database.read() as connection:
                    stored = sum(offsets.stored(connection).values())
                if stored >= target:
                    return stored, time.perf_counter()
                time.sleep(0.02)
            raise SystemExit(worker.log())

        (first, started), (last, ended) = reach(count // 10), reach(count)
        figures = (last - first) / (ended - started), peak_megabytes(worker.pid)
        worker.terminate()
        database.close()
        return figures


def run_peer(python, broker, topics, count):
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("quix_intake_peer.py")
        command = [python, script, broker, topics.readings, uuid4().hex, str(count), folder]
        return (count - count // 10) / float(
            subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        )


def beside(rates, peer_rates):
    return " | ".join(
        f"{of(rates):,.0f} | {of(rates) / of(peer_rates):.1f}" for of in (statistics.median, max)
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--peer-python", required=True)
    parser.add_argument("--readings", type=int, default=400_000)
    parser.add_argument("--runs", type=int, default=7)
    arguments = parser.parse_args()
    count = arguments.readings
    with servers() as (broker, new_database):
        topics = backlog(broker, count)
        peer, runs = [], {name: [] for name in new_database}
        for _ in range(arguments.runs):  # in turns, so that a slow minute hits all alike
            peer.append(run_peer(arguments.peer_python, broker, topics, count))
            for name, new in new_database.items():
                runs[name].append(run_worker(broker, topics, count, new()))
        print("| | Median, /s | Ratio | Best, /s | Ratio | Peak, MB | With ten times the backlog |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        print(f"| Quix Streams with state | {beside(peer, peer)} | | |", flush=True)
        topics = backlog(broker, 10 * count)
        for name, new in new_database.items():
            rates, megabytes = zip(*runs[name], strict=True)
            long_rate, long_megabytes = run_worker(broker, topics, 10 * count, new())
            print(
                f"| Fairshed on {name} | {beside(rates, peer)} | {max(megabytes):.0f} "
                f"| {long_megabytes:.0f} MB, {long_rate:,.0f}/s |",
                flush=True,
            )


if __name__ == "__main__":
    main()
