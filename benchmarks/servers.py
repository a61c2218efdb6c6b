"""A local Apache Kafka and PostgreSQL for the service's benchmarks, with their usual durability."""

import re
import tempfile
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from tests.support.kafka import LocalKafka
from tests.support.postgres import LocalPostgres


@contextmanager
def servers():
    """Yields the broker's address, and for each kind of database a function that gives a new one's URL."""
    with (
        LocalKafka(jvm_options=("-Xmx1g",)) as kafka,
        LocalPostgres() as postgres,
        tempfile.TemporaryDirectory() as folder,
    ):
        yield (
            kafka.address,
            {"SQLite": lambda: f"sqlite:///{folder}/{uuid4().hex}.db", "PostgreSQL": postgres.new_database},
        )


def peak_megabytes(pid):
    """The process's highest resident memory so far. Linux only."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6
