"""Apache Kafka on a local JVM."""

import fcntl
import hashlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.process import Process, Server
from tests.support.waiting import free_port

POM = Path(__file__).with_name("pom.xml")
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fairshed-tests"
JARS = CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
CLUSTER_ID = "ZmFpcnNoZWQtdGVzdHMtMQ"
OLDEST_JAVA = 17
QUICK_START = ("-Xms256m", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")

ONE_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "auto.create.topics.enable": "false",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    # A killed broker may register again only once its session has run out.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 6000,
    "log.retention.ms": -1,  # or a record that a test gives an old timestamp may go before it is read
    "log.cleaner.dedupe.buffer.size": 4_000_000,
    "log.index.size.max.bytes": 1_000_000,
}


class LocalKafka(Server):
    """One node on loopback. It keeps its ports and data until `close`.

    `listeners` adds to the plain one, as {name: security protocol}; `addresses` has each one's host:port.
    """

    def __init__(self, properties=None, *, listeners=None, jvm_options=QUICK_START):
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in protocols}
        self.address = self.addresses["PLAINTEXT"]
        self.folder = Path(tempfile.mkdtemp(prefix="fairshed-kafka-"))
        self.properties = {
            **ONE_NODE,
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "listeners": ",".join(f"{name}://{address}" for name, address in self.addresses.items()),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in protocols.items()),
            "log.dirs": self.folder / "data",
            **(properties or {}),
        }
        self._jvm_options = jvm_options
        self._process = None

    @staticmethod
    def missing():
        """Why this machine cannot run one, or None."""
        if not shutil.which("java"):
            return "java is not installed"
        answer = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
        version = re.search(r'version "(\d+)', answer)
        if not version or int(version[1]) < OLDEST_JAVA:
            return f"Apache Kafka needs Java {OLDEST_JAVA} or newer"
        if not JARS.exists() and not shutil.which("mvn"):
            return "Maven (mvn) is not installed"
        return None

    def start(self):
        config = self.folder / "server.properties"
        config.write_text("".join(f"{name}={value}\n" for name, value in self.properties.items()))
        java = ["java", *self._jvm_options, f"-Djava.io.tmpdir={self.folder}", "-cp", _jars() / "*"]
        if not (self.folder / "data").exists():
            _run([*java, "kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", config])
        log = self.folder / "kafka.log"
        log.unlink(missing_ok=True)
        self._process = Process([*java, "kafka.Kafka", config], log)
        self._process.wait_for(lambda: "Kafka Server started" in self.log(), "Kafka to start", 180)
        return self

    def log(self):
        """Since the latest start."""
        return self._process.log()

    def stop(self):
        self._process.signal(signal.SIGTERM)
        self._process.wait(120)
        self._process.close()

    def kill(self):
        self._process.close()

    def restart(self):
        self.stop()
        self.start()

    def close(self):
        if self._process:
            self._process.close()
        shutil.rmtree(self.folder, ignore_errors=True)


@contextmanager
def shared_kafka(folder):
    """The address of one broker for all processes that name this folder. Its starter waits for the rest."""
    address = folder / "kafka-address"
    with ExitStack() as stack:
        users = stack.enter_context((folder / "kafka-users").open("w"))
        fcntl.flock(users, fcntl.LOCK_SH)
        with (folder / "kafka-start").open("w") as starting:
            fcntl.flock(starting, fcntl.LOCK_EX)
            if not address.exists():
                address.write_text(stack.enter_context(LocalKafka()).address)
                stack.callback(address.unlink)
                stack.callback(fcntl.flock, users, fcntl.LOCK_EX)
        yield address.read_text()


def _jars():
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # parallel test processes fetch once
        if not JARS.exists():
            with tempfile.TemporaryDirectory(dir=CACHE) as work:
                pom, fetched = shutil.copy(POM, work), Path(work, "lib")
                _run(
                    [
                        "mvn",
                        "-q",
                        "-B",
                        "-f",
                        pom,
                        "dependency:copy-dependencies",
                        f"-DoutputDirectory={fetched}",
                    ]
                )
                fetched.rename(JARS)
    return JARS


def _run(argv):
    done = subprocess.run(argv, capture_output=True, text=True, timeout=600)
    if done.returncode:
        raise ChildProcessError(f"{argv[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
