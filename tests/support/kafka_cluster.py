"""Three Apache Kafka brokers and a controller on loopback, with a proxy before each."""

import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest
from confluent_kafka import ElectionType
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.kafka import CLUSTER_ID, QUICK_START, LocalKafka
from tests.support.kafka_proxy import KafkaProxy
from tests.support.process import Server
from tests.support.waiting import free_port, wait_until

NODES = (1, 2, 3)
CONTROLLER = 9  # a node of its own, so that any broker can be killed or cut off
PATIENCE_SECONDS = 180
SETTINGS = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "offsets.topic.num.partitions": len(NODES),
    "transaction.state.log.num.partitions": len(NODES),
    "auto.leader.rebalance.enable": "false",  # `recover` does it, at a time that the test knows
    "broker.heartbeat.interval.ms": 1000,
    "replica.fetch.backoff.ms": 200,
}


class Partition(NamedTuple):
    leader: int
    replicas: list
    in_sync: list


class Broker(LocalKafka):
    """Other brokers and the tests' clients use `address`, and workers `proxy.address`."""

    def __init__(self, node, controller_proxy, properties):
        super().__init__(properties, listeners={"PROXIED": "PLAINTEXT"})
        self.node = node
        self.proxy = KafkaProxy(self.addresses["PROXIED"], free_port())
        self._controller_proxy = controller_proxy
        self._cut = None
        self.properties |= {
            "process.roles": "broker",
            "node.id": node,
            "controller.quorum.voters": f"{CONTROLLER}@{controller_proxy.address}",
            "listeners": f"PLAINTEXT://{self.address},PROXIED://{self.addresses['PROXIED']}",
            "advertised.listeners": f"PLAINTEXT://{self.address},PROXIED://{self.proxy.address}",
        }
        # All that formatting leaves on a broker, which saves starting a JVM for it.
        (self.folder / "data").mkdir()
        identity = f"version=1\ncluster.id={CLUSTER_ID}\nnode.id={node}\n"
        (self.folder / "data" / "meta.properties").write_text(identity)

    @property
    def running(self):
        return self._process is not None and self._process.running

    def partitions(self):
        """By (topic, number), as this very broker believes them to be. librdkafka would ask any broker."""

        async def ask():
            host, port = self.address.split(":")
            connection = await create_conn(host, int(port), request_timeout_ms=5000)
            try:
                return await connection.send(MetadataRequest())
            finally:
                await connection.close()

        return {
            (name, number): Partition(leader, replicas, in_sync)
            for _, name, _, partitions in asyncio.run(ask()).topics
            for _, number, leader, replicas, in_sync, _ in partitions
        }

    def freeze(self):
        self._process.signal(signal.SIGSTOP)

    def thaw(self):
        self._process.signal(signal.SIGCONT)

    def cut_off(self):
        """From the controller alone. Its partitions get new leaders, and it goes on answering as theirs."""
        self.heal()
        self._cut = self._controller_proxy.drop(when=lambda one: one.client_id.endswith(str(self.node)))

    def heal(self):
        if self._cut:
            self._cut.lift()

    def close(self):
        self.proxy.close()
        super().close()


class KafkaCluster(Server):
    """`brokers` has each `Broker` by its node id. Workers get `proxied`, and a test's clients `address`."""

    def __init__(self, properties=None):
        properties = SETTINGS | (properties or {})
        self._controller = controller = LocalKafka(properties, jvm_options=(*QUICK_START, "-Xmx256m"))
        self._controller_proxy = proxy = KafkaProxy(controller.addresses["CONTROLLER"], free_port())
        controller.properties |= {
            "process.roles": "controller",
            "node.id": CONTROLLER,
            "controller.quorum.voters": f"{CONTROLLER}@{proxy.address}",
            "listeners": f"CONTROLLER://{proxy.target}",
            "advertised.listeners": f"CONTROLLER://{proxy.address}",
        }
        self.brokers = {node: Broker(node, proxy, properties) for node in NODES}
        self.address = ",".join(broker.address for broker in self.brokers.values())
        self.proxied = ",".join(broker.proxy.address for broker in self.brokers.values())

    def start(self):
        _start_side_by_side([self._controller, *self.brokers.values()])
        self.create_topics(
            ["__consumer_offsets", "__transaction_state"], len(NODES), config={"cleanup.policy": "compact"}
        )
        return self

    def create_topics(self, names, partitions=1, *, replicas=None, config=None):
        """Each partition gets `replicas`, led by the first. Without them, node n leads partition n - 1."""
        turns = [
            replicas or [NODES[(number + step) % 3] for step in range(3)] for number in range(partitions)
        ]
        topics = [NewTopic(name, partitions, replica_assignment=turns, config=config or {}) for name in names]
        admin = self.admin()
        for created in admin.create_topics(topics).values():
            created.result(PATIENCE_SECONDS)
        self._wait(lambda known: set(names) <= {topic for topic, _ in known}, "the new topics", NODES)

    @staticmethod
    def coordinator_of(name):
        """The node that coordinates a group or a transactional id while all are well."""
        hashed = 0
        for character in name:  # Java's String.hashCode
            hashed = (31 * hashed + ord(character) + 2**31) % 2**32 - 2**31
        return NODES[abs(hashed) % len(NODES)]

    def admin(self):
        """A new client, which knows nothing from before a fault."""
        return AdminClient({"bootstrap.servers": self.address, "log_level": 0})

    def wait_replaced(self, node):
        """Until the other brokers know that this one, which is dead, frozen or cut off, leads nothing."""
        others = [other for other in NODES if other != node]
        self._wait(
            lambda known: all(one.leader != node for one in known.values()), f"node {node}'s heirs", others
        )

    def recover(self):
        """Ends every fault, and waits until all replicas are in sync and the first of each leads."""
        for broker in self.brokers.values():
            broker.proxy.clear()
            broker.heal()
            if broker.running:
                broker.thaw()
        _start_side_by_side([broker for broker in self.brokers.values() if not broker.running])

        def is_whole(known):
            if any(len(one.in_sync) < len(one.replicas) for one in known.values()):
                return False
            if all(one.leader == one.replicas[0] for one in known.values()):
                return True
            admin = self.admin()
            admin.elect_leaders(ElectionType.PREFERRED).exception(PATIENCE_SECONDS)
            return False

        self._wait(is_whole, "the cluster to be whole", NODES)

    def close(self):
        for server in (*self.brokers.values(), self._controller, self._controller_proxy):
            server.close()

    def _wait(self, condition, what, nodes):
        """Until the condition holds for the partitions as each of these nodes describes them."""

        def holds_at(node):
            with suppress(OSError, KafkaError):
                return condition(self.brokers[node].partitions())

        wait_until(lambda: all(map(holds_at, nodes)), what, PATIENCE_SECONDS, every_seconds=0.25)


def _start_side_by_side(servers):
    with ThreadPoolExecutor() as pool:
        list(pool.map(LocalKafka.start, servers))
