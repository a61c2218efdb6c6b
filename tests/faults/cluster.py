"""A deployment on three brokers and a database with a standby, and the faults that only it can have."""

import time
from contextlib import closing, contextmanager, nullcontext

from tests.faults.deployment import Deployment, require
from tests.faults.destruction import RECONCILED, count_rows, pay_more
from tests.faults.traps import KAFKA_STEPS
from tests.support.kafka_proxy import Api
from tests.support.postgres import LocalPostgres, through

BROKER_STEPS = [
    *KAFKA_STEPS,
    "leases.set_barrier uncommitted",
    "outbox.claim committed",
    "readings.add committed",
]
WITH_A_ZOMBIE = ("nothing else", "a worker is killed", "no other broker gives metadata")
STANDBY_LAGS = ("in step", "just behind", "payouts behind")
STALE_SECONDS = 6  # how long a replaced broker stays frozen or cut off, if the workers do not get past it

KAFKA = {"broker.session.timeout.ms": 3000, "broker.heartbeat.interval.ms": 500}
# No fault here ends the machine, so what a server has written survives without fsync.
POSTGRES = {"fsync": "off", "wal_keep_size": "1GB", "wal_retrieve_retry_interval": "200ms"}


class ClusterDeployment(Deployment):
    """`postgres` and `url` are those of the server that is the primary at the moment."""

    def __init__(self, kafka, postgres, standby, folder, random):
        super().__init__(kafka, postgres, folder, random)
        self.standby = standby
        self._both_servers = through(self.url, standby.port, postgres.port) + "?connect_timeout=3"

    @property
    def brokers(self):
        return list(self.kafka.brokers.values())

    @property
    def worker_settings(self):
        return {"broker": self.kafka.proxied, "database_url": self._both_servers}

    def start_brokers(self):
        self.kafka.recover()
        self.connect(self.kafka.address)

    def partitions(self, topic):
        """Those that every broker knows of."""
        known = [{number for name, number in one.partitions() if name == topic} for one in self.brokers]
        return sorted(set.intersection(*known))


@contextmanager
def deployment(kafka, folder, random):
    """It leaves the brokers, which take long to start, to the next one."""
    with (
        LocalPostgres(POSTGRES) as primary,
        closing(LocalPostgres(POSTGRES)) as standby,
        closing(ClusterDeployment(kafka, primary, standby.follow(primary), folder, random)) as site,
    ):
        yield site
    kafka.recover()
    admin = kafka.admin()
    for deleted in admin.delete_topics([*site.inputs, *site.outputs, site.topics.dead_letters]).values():
        deleted.result()


def kill_a_broker(site, step):
    """Everything must be answered on the other two."""
    with _one_broker_out(site, step, "kill"):
        site.drain()
        site.traffic.advance()
        site.drain()


def freeze_a_broker(site, step):
    with _one_broker_out(site, step, "freeze"):
        _keep_asking(site)


def cut_off_a_broker(site, step, besides):
    """It goes on answering the workers as a leader and a coordinator, with what it knew."""
    with _one_broker_out(site, step, "cut_off") as zombie:
        require(any(one.leader == zombie.node for one in zombie.partitions().values()), "it is no zombie")
        if besides == "a worker is killed":
            site.kill(site.random.choice(site.workers))
            site.start_worker()
        if besides == "no other broker gives metadata":
            for other in set(site.brokers) - {zombie}:
                other.proxy.drop(Api.METADATA)
        _keep_asking(site)


@contextmanager
def _one_broker_out(site, step, how):
    """Strikes while a worker stands at `step`. The suite's own clients then know only the other brokers."""
    broker = site.random.choice(site.brokers)
    worker, _ = site.catch(step)
    getattr(broker, how)()
    site.thaw(worker)
    site.kafka.wait_replaced(broker.node)
    site.connect(",".join(other.address for other in site.brokers if other is not broker))
    yield broker
    site.start_brokers()


def _keep_asking(site):
    """Corrections and requests that the replaced broker knows nothing of. Waiting is no wrong answer."""
    ends_at = time.monotonic() + STALE_SECONDS
    site.traffic.request(site.traffic.open())
    for _ in range(2):
        site.traffic.advance()
        site.wait(lambda: not site.traffic.outstanding() or time.monotonic() > ends_at, "the time to pass")


def fail_over(site, how, lag, step):
    """The primary is ended by "kill", "stop" or "freeze", and comes back as the standby of its heir."""
    old, new = site.postgres, site.standby
    new.catch_up(old)
    if lag != "in step":
        new.fall_behind()
    if lag == "payouts behind":
        pay_more(site)
    worker, _ = site.catch(step)
    if lag == "in step":
        new.catch_up(old)
    site.traffic.expected.was_restored = True  # the other worker's last commit may be lost in any case
    getattr(old, how)()
    site.postgres, site.standby, site.url = new, old, through(site.url, new.port)
    if lag == "payouts behind":
        published = len(site.auditor.messages("settlements"))
        require(count_rows(site.url, "outcomes") < published, "the standby knows all that was published")
    with site.logging(RECONCILED) if lag == "payouts behind" else nullcontext():
        site.thaw(worker)
        site.pause(0.5)
        new.promote()
        if how == "freeze":  # the workers must leave it of their own accord
            site.traffic.request(site.traffic.open())
            site.drain()
            old.kill()
        old.follow(new)
