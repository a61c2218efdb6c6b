"""Real servers for the tests. They start on first use. Under pytest-xdist, the processes share the broker."""

import compileall
import gc
import os
import shutil
import warnings
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fairshed.messages import Topics
from fairshed.store import database
from tests.store.books import Books
from tests.support.containers import docker_answers, kafka_container, postgres_container
from tests.support.kafka import LocalKafka, shared_kafka
from tests.support.needs import unavailable
from tests.support.nursery import Nursery
from tests.support.pools import fork_pools
from tests.support.postgres import LocalPostgres, Postgres
from tests.support.topics import unique_prefix
from tests.support.worker import Worker, environment

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

WORKERS = pytest.StashKey[list]()
LOG_CHARACTERS_SHOWN = 12_000
SLOW_FIXTURES = {"broker", "local_kafka", "start_worker", "release"}


def pytest_sessionstart():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads spin in each process that starts
    # Where Python is told to write no bytecode, each process that a test starts would compile the source.
    compileall.compile_dir(Path(__file__).parents[1] / "service", quiet=2)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Slow files go first, so that no test process is left to finish one alone."""
    slow_files = {item.path for item in items if SLOW_FIXTURES.intersection(item.fixturenames)}
    items.sort(key=lambda item: item.path not in slow_files)


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all modules and thousands of tests
    gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def forked_workers():
    fork_pools()
    with closing(Nursery(environment())) as Worker.usual_nursery:
        yield


@pytest.fixture(scope="session", autouse=True)
def unsynced_sqlite():
    """Only in the test processes themselves, where no power cut is tried. Workers keep their durability."""
    database._SQLITE_PRAGMAS += ("synchronous=OFF",)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which have their own licences and so live outside the repository."""
    folder = os.environ.get("FAIRSHED_TEST_DATA")
    if not folder:
        pytest.skip("FAIRSHED_TEST_DATA does not name the folder of public test data")
    return Path(folder)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The host:port of a broker that tests share, each under a topic prefix of its own."""
    if address := os.environ.get("FAIRSHED_TEST_BROKER"):
        yield address
    elif docker_answers():
        with kafka_container() as address:
            yield address
    elif not (reason := LocalKafka.missing()):
        own = tmp_path_factory.getbasetemp()
        with shared_kafka(own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) as address:
            yield address
    else:
        from fairshed.demo.broker import embedded_broker, embedded_broker_missing

        if os.environ.get("CI") or embedded_broker_missing():
            unavailable(f"no Apache Kafka: FAIRSHED_TEST_BROKER is unset, Docker does not answer, {reason}")
        warnings.warn(f"testing on the demo's embedded broker, not on Apache Kafka: {reason}", stacklevel=1)
        with embedded_broker(tmp_path_factory.mktemp("broker")) as address:
            yield address


@pytest.fixture(scope="session")
def local_kafka():
    """The class `LocalKafka`, for a test that restarts or configures a broker of its own."""
    if reason := LocalKafka.missing():
        unavailable(f"no Apache Kafka of the test's own: {reason}")
    return LocalKafka


@pytest.fixture
def topics():
    """Topic names that no other test uses. Nothing is created."""
    return Topics(unique_prefix())


@pytest.fixture(scope="session")
def postgres():
    """A `Postgres` server that tests share, each with databases of its own."""
    if url := os.environ.get("FAIRSHED_TEST_DATABASE_URL"):
        yield Postgres(url)
    elif docker_answers():
        with postgres_container() as server:
            yield server
    elif reason := LocalPostgres.missing():
        unavailable(f"no PostgreSQL: FAIRSHED_TEST_DATABASE_URL is unset, Docker does not answer, {reason}")
    else:
        with LocalPostgres({"fsync": "off"}) as server:
            yield server


@pytest.fixture(scope="session")
def local_postgres():
    """The class `LocalPostgres`, for a test that restarts a server of its own."""
    if reason := LocalPostgres.missing():
        unavailable(f"no PostgreSQL of the test's own: {reason}")
    return LocalPostgres


@pytest.fixture
def postgres_url(postgres):
    url = postgres.new_database()
    yield url
    postgres.drop_database(url)


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'fairshed.db'}"
    return request.getfixturevalue("postgres_url")


@pytest.fixture(scope="session")
def sqlite_template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "fairshed.db"
    Books(f"sqlite:///{path}").database.close()
    return path


@pytest.fixture(scope="session")
def postgres_template(postgres):
    Books(url := postgres.new_database()).database.close()
    yield url
    postgres.drop_database(url)


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_store(request, tmp_path):
    """`Books` on each database. It is a copy, since migrating takes longer than most tests."""
    if request.param == "sqlite":
        url = f"sqlite:///{shutil.copy(request.getfixturevalue('sqlite_template'), tmp_path)}"
    else:
        postgres = request.getfixturevalue("postgres")
        url = postgres.new_database(like=request.getfixturevalue("postgres_template"))
        request.addfinalizer(lambda: postgres.drop_database(url))
    opened = Books(url)
    yield opened
    opened.database.close()


@pytest.fixture
def books(empty_store):
    """Some modules have their own, with events in it."""
    return empty_store


@pytest.fixture
def start_worker(request, tmp_path, topics):
    """Starts a `Worker`, by default on `broker`, `topics` and an SQLite file. A failed test shows its log."""
    workers = request.node.stash.setdefault(WORKERS, [])

    def start(**options):
        defaults = {"topic_prefix": topics.prefix, "database_url": f"sqlite:///{tmp_path / 'fairshed.db'}"}
        if "broker" not in options:
            defaults["broker"] = request.getfixturevalue("broker")
        workers.append(Worker(tmp_path, **(defaults | options)))
        return workers[-1]

    yield start
    for worker in workers:
        worker.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed:
        for worker in item.stash.get(WORKERS, []):
            report.sections.append((str(worker.log_path), worker.log()[-LOG_CHARACTERS_SHOWN:]))
    return report
