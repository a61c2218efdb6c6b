"""The time and memory that the CSV of `/totals` takes, beside one SQL sum that is fetched whole.

Run: python benchmarks/totals.py [PARTICIPANTS ...]
"""

import csv
import io
import multiprocessing
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen
from uuid import uuid4

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.servers import peak_megabytes
from fairshed.settlement import Line
from fairshed.store import outcomes
from tests import talmud
from tests.api.client import served
from tests.statement import scenes
from tests.store.books import Books
from tests.support.postgres import LocalPostgres

EVENTS = 20
ROUTE = "/totals?from={}&to=2026-08-01T00:00:00Z&format=csv"
PLAIN_SUM = "SELECT participant_id, sum(amount_minor), count(*) FROM payouts GROUP BY 1 ORDER BY 1"


def amount_minor(home, event):
    return (home * 31 + event * 17) % 1000 - 300


def fill(books, count):
    """Each payout has a real one's message and explanation, so the table has its real size."""
    for event in range(EVENTS):
        opening = talmud.opening(f"e{event}")
        _, outcome = scenes.settle(opening, talmud.readings())
        outcome_id, (_, _, *texts) = outcomes.new_id(), next(iter(outcome.lines))
        lines = (Line(f"home-{home:07}", amount_minor(home, event), *texts) for home in range(count))
        books.send(opening)
        books.write(outcomes.add_payouts, outcome_id, lines)
        books.write(outcomes.add, outcome_id, outcome.settlement.model_dump_json(), books.now)


def serve(url, pipe):
    with served(Books(url)) as api:
        pipe.send(api.port)
        pipe.recv()


def download(url):
    """The rows, the seconds, and how far the server's peak memory rose. It has a process of its own."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=serve, args=(url, theirs), daemon=True)
    server.start()
    address = f"http://127.0.0.1:{ours.recv()}{ROUTE}"
    with urlopen(address.format("2026-07-31T00:00:00Z")) as empty:
        empty.read()
    before, started = peak_megabytes(server.pid), time.perf_counter()
    with urlopen(address.format("2026-07-01T00:00:00Z")) as answer:
        text = answer.read().decode()
    seconds, megabytes = time.perf_counter() - started, peak_megabytes(server.pid) - before
    ours.send("stop")
    server.join()
    return list(csv.reader(io.StringIO(text)))[1:], seconds, megabytes


def measure(url, count):
    books = Books(url)
    with closing(books.database):
        fill(books, count)
        rows, seconds, megabytes = download(url)
        started = time.perf_counter()
        books.read(lambda connection: connection.exec_driver_sql(PLAIN_SUM).all())
        plain_seconds = time.perf_counter() - started
    expected = [sum(amount_minor(home, event) for event in range(EVENTS)) for home in range(count)]
    if [int(row[2]) for row in rows] != expected:
        raise SystemExit("the totals are wrong")
    return f"{count:,} | {seconds:.2f} s | {seconds / plain_seconds:.2f} | {megabytes:.0f} MB"


def main(counts):
    print("| Database | Participants | Time | Over one SQL sum | Added peak memory |")
    print("|---" + "|--:" * 4 + "|")
    with tempfile.TemporaryDirectory() as folder, LocalPostgres({"fsync": "off"}) as postgres:
        new_url = {
            "SQLite": lambda: f"sqlite:///{folder}/{uuid4().hex}.db",
            "PostgreSQL": postgres.new_database,
        }
        for name, make in new_url.items():
            for count in counts:
                print(f"| {name} | {measure(make(), count)} |", flush=True)


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]] or [10_000, 100_000])
