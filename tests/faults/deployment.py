"""Two workers on topics and a database of their own, under traffic and watched by an auditor."""

import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from confluent_kafka import OFFSET_END, TopicPartition
from confluent_kafka.admin import AdminClient

from fairshed.messages import Topics
from tests.faults.auditor import Auditor
from tests.faults.traffic import Traffic
from tests.faults.traps import FOLDER_VARIABLE, Traps
from tests.support.nursery import Nursery
from tests.support.topics import create_topics, unique_prefix
from tests.support.waiting import wait_until
from tests.support.worker import FAIRSHED, Worker, environment

WORKERS = 2
LEASE_SECONDS = 3
PATIENCE_SECONDS = 180
REPOSITORY = Path(__file__).parents[2]


class NotAsPromised(Exception):
    """A fault did not happen, or the workers did not take it as they must."""


def require(condition, what):
    if not condition:
        raise NotAsPromised(what)


class Deployment:
    def __init__(self, kafka, postgres, folder, random):
        self.kafka, self.postgres, self.random = kafka, postgres, random
        self.topics = topics = Topics(unique_prefix())
        self.inputs = [topics.readings, topics.events]
        self.outputs = [topics.payouts, topics.settlements]
        self.folder = Path(folder, topics.prefix)
        self.folder.mkdir(parents=True)
        self.traps = Traps(self.folder / "traps")
        self._nursery = Nursery(environment() | {"PYTHONPATH": _python_path()}, "tests.faults.launcher")
        self.url = postgres.new_database()
        self.admin = _admin(kafka.address)
        create_topics(kafka.address, [topics.readings], partitions=3)
        create_topics(kafka.address, [topics.events, *self.outputs, topics.dead_letters], partitions=2)
        self.auditor = Auditor(kafka.address, topics.prefix)
        self.traffic = Traffic(kafka.address, topics, self.auditor, random)
        self.workers = []
        self.input_cuts = 0

    @property
    def brokers(self):
        return [self.kafka]

    @property
    def worker_settings(self):
        return {"broker": self.kafka.address, "database_url": self.url}

    def connect(self, address):
        """Replaces all of the suite's own Kafka clients."""
        self.admin = _admin(address)
        self.auditor.connect(address)
        self.traffic.connect(address)

    def start_brokers(self):
        self.kafka.start()

    def start_worker(self):
        worker = Worker(
            self.folder,
            nursery=self._nursery,
            env={FOLDER_VARIABLE: str(self.traps.folder), "PYTHONPATH": _python_path()},
            topic_prefix=self.topics.prefix,
            **self.worker_settings,
            lease_seconds=LEASE_SECONDS,
            session_timeout_seconds=LEASE_SECONDS,
            settle_processes=1,
            settle_attempts=100,  # each kill counts against the event that was being settled
        )
        self.workers.append(worker)
        return worker

    def fill_up(self):
        while len(self.workers) < WORKERS:
            self.start_worker()
        self.wait(lambda: all(worker.is_ready() for worker in self.workers), "the workers to be ready")

    def kill(self, worker):
        self.workers.remove(worker)
        worker.kill()
        require(worker.wait() == -9, "the worker had ended before it was killed")
        self.traps.clear()

    def stop(self, worker):
        self.workers.remove(worker)
        code = worker.terminate()
        worker.close()
        require(code == 0, f"{worker.log_path} has the exit code {code} after SIGTERM")

    def thaw(self, worker):
        self.traps.clear()
        worker.thaw()

    def catch(self, step):
        """Sends traffic until a worker stands frozen at this step. Returns it, and the pid that got there."""
        self.traps.arm(step)
        return self.caught(step, meanwhile=self.traffic.advance)

    def caught(self, step, meanwhile=lambda: None):
        found = self.wait(lambda: self.traps.caught() or meanwhile(), f"a worker to reach '{step}'")
        [worker] = [worker for worker in self.workers if worker.pid == found.worker_pid]
        worker.freeze()  # it has sent itself the same signal, but perhaps not yet
        return worker, found.pid

    def drain(self):
        try:
            self.wait(lambda: not self.traffic.outstanding(), "every answer and dead letter")
        except TimeoutError as error:
            late = self.traffic.outstanding()
            self.auditor.read_to_the_end()  # a new consumer tells a stalled worker from a stalled auditor
            lacking = self.traffic.outstanding()
            raise NotAsPromised(f"{error}, and lack {late}; a new consumer lacks {lacking}") from None

    def wait(self, condition, what):
        def check():
            for worker in self.workers:
                require(worker.running, f"{worker.log_path} has exited by itself")
            return condition()

        return wait_until(check, what, PATIENCE_SECONDS, every_seconds=0.05)

    @contextmanager
    def logging(self, text):
        """Ends only when a worker has logged `text` anew."""
        before = self.logs().count(text)
        yield
        self.wait(lambda: self.logs().count(text) > before, f"{text!r} in a log")

    def logs(self):
        return "".join(path.read_text(errors="replace") for path in self.folder.glob("*.log"))

    def partitions(self, topic):
        return sorted(self.admin.list_topics(topic, PATIENCE_SECONDS).topics[topic].partitions)

    def cut(self, *topics):
        """Removes all that the topics hold, as retention does in time."""
        ends = [TopicPartition(topic, n, OFFSET_END) for topic in topics for n in self.partitions(topic)]
        starts = [done.result().low_watermark for done in self.admin.delete_records(ends).values()]
        require(any(starts), f"nothing was cut from {topics}")

    def losses(self, *options):
        """Runs `fairshed losses`, and returns its exit code."""
        env = environment(database_url=self.url)
        done = subprocess.run([*FAIRSHED, "losses", *options], env=env, capture_output=True, text=True)
        require(done.returncode in (0, 1) and not done.stderr, f"fairshed losses failed: {done.stderr}")
        return done.returncode

    def pause(self, most_seconds):
        time.sleep(self.random.uniform(0, most_seconds))

    def finish(self):
        """Lets the auditor read everything, once all is answered and the workers have stopped."""
        self.drain()
        for worker in list(self.workers):
            self.stop(worker)
        self.auditor.read_to_the_end()

    def close(self):
        for worker in self.workers:
            worker.close()
        self._nursery.close()
        self.auditor.close()


def _admin(address):
    return AdminClient({"bootstrap.servers": address, "reconnect.backoff.max.ms": 500, "log_level": 0})


def _python_path():
    inherited = environment().get("PYTHONPATH")
    return ":".join(filter(None, [inherited, str(REPOSITORY)]))
