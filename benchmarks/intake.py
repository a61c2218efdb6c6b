"""How fast one worker validates and durably stores single readings, beside Quix Streams on the same topic.

    python benchmarks/intake.py --peer-python PATH
    python benchmarks/intake.py --formats [--earlier CHECKOUT]

PATH is the Python of an environment with `quixstreams`, whose pins keep it out of Fairshed's own.
`--formats` compares plain JSON with the same readings in other formats, and with another checkout's code.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import uuid4

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.formats import converters
from benchmarks.loading import finish_merging, load
from benchmarks.servers import peak_megabytes, servers
from fairshed.messages import Topics
from fairshed.store import offsets
from fairshed.store.database import Database
from tests.support.kafka import LocalKafka
from tests.support.registry import LocalRegistry
from tests.support.topics import create_topics, unique_prefix
from tests.support.worker import Worker

METERS = 10_000
DELAY_MS = 300_000


def sent_readings(count, intervals=1):
    """As a head-end sends them: each meter's quarter hour comes at some time in the next five minutes.

    With more `intervals`, each reading is a run.
    """
    rng, first = random.Random(0), datetime(2026, 7, 1, tzinfo=UTC)
    meter_ids = [f"meter-{serial}" for serial in rng.sample(range(10**9, 10**10), METERS)]
    for step, sent in enumerate(range(0, count, METERS)):
        start = first + timedelta(minutes=15 * intervals * step)
        end_ms, time_fields = (
            int(start.timestamp() + 900 * intervals) * 1000,
            f'"start": "{start.isoformat()}", "interval_minutes": 15',
        )
        for delay_ms, meter_id in sorted((rng.randrange(DELAY_MS), one) for one in meter_ids[: count - sent]):
            kwh = ", ".join(f"{rng.lognormvariate(-1.5, 0.8):.3f}" for _ in range(intervals))
            kwh = kwh if intervals == 1 else f"[{kwh}]"
            yield (
                meter_id,
                f'{{"meter_id": "{meter_id}", {time_fields}, "kwh": {kwh}}}',
                end_ms + delay_ms,
            )


def backlog(broker, count, intervals=1, convert=None):
    topics = Topics(unique_prefix())
    create_topics(broker, [topics.readings], partitions=6, topic_config={"retention.ms": "-1"})
    readings = sent_readings(count, intervals)
    load(
        broker,
        topics.readings,
        ((key, convert(text), at) for key, text, at in readings) if convert else readings,
    )
    return topics


def run_worker(broker, topics, count, database_url, **options):
    """Records a second and a CPU second from the first tenth on, peak memory, and bytes on disk for each.

    The rate goes by the offsets in the database, and counts the merging that is left at the end too.
    """
    with (
        tempfile.TemporaryDirectory() as folder,
        Worker(
            folder, broker=broker, topic_prefix=topics.prefix, database_url=database_url, **options
        ) as worker,
        closing(Database(database_url)) as database,
    ):
        worker.wait_ready()

        def reach(target):
            while worker.running:
                with database.read() as connection:
                    stored = sum(offsets.stored(connection).values())
                if stored >= target:
                    return stored, clocks(worker.pid)
                time.sleep(0.02)
            raise SystemExit(worker.log())

        (first, started), (last, ended) = reach(count // 10), reach(count)
        megabytes = peak_megabytes(worker.pid)
        worker.terminate()
        stopped = clocks()
        finish_merging(database)
        seconds_each = (ended - started) / (last - first) + (clocks() - stopped) / count
        return *1 / seconds_each, megabytes, *(size / count for size in bytes_on_disk(database))


def clocks(pid=None):
    """The time, and the CPU time of a process."""
    return np.array([time.perf_counter(), sum(psutil.Process(pid).cpu_times()[:2])])


def bytes_on_disk(database):
    """With indexes: without, and with, the room that merging has freed and nothing has used again yet."""
    with database.write() as connection:
        ask = connection.exec_driver_sql
        if database.is_sqlite:
            pages, free, size = (
                ask(f"PRAGMA {name}").scalar() for name in ("page_count", "freelist_count", "page_size")
            )
            return (pages - free) * size, pages * size
        size = "SELECT pg_total_relation_size('reading_blocks')"
        whole = ask(size).scalar()
        ask("CLUSTER reading_blocks USING reading_blocks_by_place")  # writes the table anew
        return ask(size).scalar(), whole


def run_peer(python, broker, topics, count):
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("quix_intake_peer.py")
        command = [python, script, broker, topics.readings, uuid4().hex, str(count), folder]
        seconds = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()
        return [(count - count // 10) / float(one) for one in seconds]


def report(name, runs, peer_runs):
    """The medians of the rates, and the highest of the sizes."""
    rates, peer_rates = (np.median(some, axis=0)[:2] for some in (runs, peer_runs))
    cells = [f"{rate:,.0f} | {rate / peer:.1f}" for rate, peer in zip(rates, peer_rates, strict=True)]
    sizes = [f"{size:.1f}" for size in np.max(runs, axis=0)[2:]] or [""] * 3
    print(f"| {' | '.join([name, *cells, *sizes])} |", flush=True)


def compare_formats(count, intervals, runs, earlier, names):
    """On SQLite, where the worker's CPU time is all that there is."""
    with (
        LocalKafka(jvm_options=("-Xmx1g",)) as kafka,
        LocalRegistry() as registry,
        tempfile.TemporaryDirectory() as folder,
    ):
        plain, known = backlog(kafka.address, count, intervals), {"schema_registry_url": registry.url}
        cases = {"Plain JSON": (plain, {})}
        if earlier:
            cases["Plain JSON, earlier code"] = (
                plain,
                {"env": {"PYTHONPATH": str(earlier.resolve() / "service")}},
            )
        for name, convert in converters(registry.url, intervals > 1).items():
            if not names or name in names:
                cases[name] = backlog(kafka.address, count, intervals, convert), known
        rates = {name: [] for name in cases}
        for _ in range(runs):
            for name, (topics, options) in cases.items():
                url = f"sqlite:///{folder}/{uuid4().hex}.db"
                rates[name].append(run_worker(kafka.address, topics, count, url, **options)[1])
    print("| | Readings a CPU second | Ratio |\n|---|--:|--:|")
    for name, some in rates.items():
        print(f"| {name} | {np.median(some):,.0f} | {np.median(some) / np.median(rates['Plain JSON']):.2f} |")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    beside = parser.add_mutually_exclusive_group(required=True)
    beside.add_argument("--peer-python")
    beside.add_argument("--formats", nargs="*", metavar="NAME", help="by default, all of them")
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--intervals", type=int, default=1, help="in each reading, with --formats")
    parser.add_argument("--readings", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument(
        "--longer", type=int, default=5, help="times the backlog, for one more run; 0 for none"
    )
    arguments = parser.parse_args()
    count = arguments.readings
    if arguments.formats is not None:
        compare_formats(count, arguments.intervals, arguments.runs, arguments.earlier, arguments.formats)
        return
    with servers() as (broker, new_database):
        topics = backlog(broker, count)
        peer, runs = [], {name: [] for name in new_database}
        for _ in range(arguments.runs):  # in turns, so that a slow minute hits all alike
            peer.append(run_peer(arguments.peer_python, broker, topics, count))
            for name, new in new_database.items():
                runs[name].append(run_worker(broker, topics, count, new()))
        print("| | A second | Ratio | A CPU second | Ratio | Peak, MB | Bytes each | With freed room |")
        print("|---|--:|--:|--:|--:|--:|--:|--:|")
        report("Quix Streams with state", peer, peer)
        for name in new_database:
            report(f"Fairshed on {name}", runs[name], peer)
        if count := arguments.longer * count:
            topics = backlog(broker, count)
            for name, new in new_database.items():
                report(f"{name}, {count:,} readings", [run_worker(broker, topics, count, new())], peer)


if __name__ == "__main__":
    main()
