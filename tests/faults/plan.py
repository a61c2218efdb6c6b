"""Which faults a seed brings, and the run that puts deployments through them."""

import shutil
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, cycle, islice, product
from random import Random
from typing import NamedTuple

from confluent_kafka import KafkaException

from tests.faults import cluster, destruction, processes, servers
from tests.faults.deployment import Deployment, NotAsPromised, require
from tests.faults.traps import KAFKA_STEPS, POOL_STEPS, RECONCILING_STEPS, STEPS
from tests.support.kafka import LocalKafka
from tests.support.kafka_cluster import KafkaCluster
from tests.support.postgres import LocalPostgres

FAULTS_PER_DEPLOYMENT = 25  # a replaced database replays all before it, so each deployment is kept short
OUTAGES = ("stop", "kill", "kill, and stop a worker")
HOLDING_A_LEASE = (
    [step for step in STEPS if step.startswith(("leases.take", "outbox"))] + POOL_STEPS + KAFKA_STEPS
)


class Fault(NamedTuple):
    inject: object
    arguments: tuple = ()

    def __repr__(self):
        return f"{self.inject.__name__}{list(self.arguments) or ''}"


# Each kind, with its weight and the values of each argument.
KINDS = {
    processes.kill_at_random: (8, []),
    processes.kill_at_step: (22, [STEPS]),
    processes.freeze_past_the_lease: (12, [[*STEPS, None, None]]),
    processes.kill_a_pool_process: (6, [POOL_STEPS]),
    processes.join_and_leave: (5, []),
    servers.restart_the_broker: (4, [OUTAGES, KAFKA_STEPS]),
    servers.restart_the_database: (7, [OUTAGES, STEPS]),
    servers.leave_a_transaction_open: (6, [("abort", "abort", "commit")]),
    servers.add_partitions: (4, []),
    destruction.cut_an_input_topic: (3, [("readings", "events")]),
    destruction.restore_under_running_workers: (5, [HOLDING_A_LEASE, HOLDING_A_LEASE]),
    destruction.restore_under_stopped_workers: (2, [HOLDING_A_LEASE]),
    destruction.interrupt_the_reconciling: (6, [RECONCILING_STEPS, ("kill", "kill", "restore again")]),
    destruction.replace_the_database: (2, []),
}
CAN_FAIL_WRITES = shutil.which("prlimit") is not None
if CAN_FAIL_WRITES:
    KINDS[servers.fail_disk_writes] = (4, [])

CLUSTER_KINDS = KINDS | {
    servers.restart_the_broker: (1, KINDS[servers.restart_the_broker][1]),
    cluster.kill_a_broker: (5, [cluster.BROKER_STEPS]),
    cluster.freeze_a_broker: (4, [cluster.BROKER_STEPS]),
    cluster.cut_off_a_broker: (5, [cluster.BROKER_STEPS, cluster.WITH_A_ZOMBIE]),
    cluster.fail_over: (8, [("kill", "kill", "stop", "freeze"), cluster.STANDBY_LAGS, STEPS]),
}

# Only these may end in a loss. The others destroy nothing that Kafka cannot give again.
MAY_LOSE_DATA = {
    destruction.cut_an_input_topic,
    destruction.cut_outputs_and_restore,
    destruction.replace_the_database,  # after an input topic was cut
}

# Each of these is a deployment's last, since some of its events stay held for good.
ENDINGS = [
    Fault(destruction.cut_outputs_and_receipt),
    *(
        Fault(destruction.cut_outputs_and_restore, arguments)
        for arguments in product(
            [("payouts", "settlements"), ("settlements",), ("payouts",)], ["restored", "replaced"]
        )
    ),
]


def plan(count, seed, kinds=KINDS):
    """Lists of faults, one for each deployment. Arguments go round, so that 200 faults meet every step."""
    random = Random(seed)

    def in_rounds(values):
        return cycle(random.sample(list(values), len(values)))

    order = in_rounds(list(chain.from_iterable([kind] * weight for kind, (weight, _) in kinds.items())))
    arguments = {kind: list(map(in_rounds, values)) for kind, (_, values) in kinds.items()}
    endings = in_rounds(ENDINGS)
    for first in range(0, count, FAULTS_PER_DEPLOYMENT):
        size = min(FAULTS_PER_DEPLOYMENT, count - first)
        faults = [Fault(kind, tuple(map(next, arguments[kind]))) for kind in islice(order, size - 1)]
        yield [*faults, next(endings)]


@dataclass
class Verdict:
    faults: Counter = field(default_factory=Counter)
    messages: Counter = field(default_factory=Counter)
    findings: list = field(default_factory=list)


def run(site, faults, seed):
    """Puts one deployment through its faults, and prints a line for each."""
    verdict = Verdict()
    losses = 0
    try:
        site.fill_up()
        for number, fault in enumerate(faults, start=1):
            started = time.monotonic()
            fault.inject(site, *fault.arguments)
            site.fill_up()
            if site.random.random() < 0.5:  # otherwise the next fault strikes during the recovery
                site.drain()
            losses, before = site.logs().count("DATA LOST"), losses
            require(
                losses == before or fault.inject in MAY_LOSE_DATA, "a loss is reported, and none happened"
            )
            verdict.faults[fault.inject.__name__] += 1
            print(f"{seed}, {number}/{len(faults)}: {fault}, {time.monotonic() - started:.0f} s", flush=True)
        site.finish()
    except (NotAsPromised, TimeoutError, KafkaException, ChildProcessError) as error:
        done = verdict.faults.total()
        verdict.findings.append(f"{site.folder} gave up at {faults[done:][:1]}: {error}")
    verdict.findings += site.auditor.findings(site.traffic.expected)
    _count_messages(site.auditor, verdict.messages)
    print(f"{seed}: {len(verdict.findings)} finding(s)", *verdict.findings[:5], sep="\n  ", flush=True)
    return verdict


def run_on_own_servers(folder, faults, seed):
    with (
        LocalKafka() as kafka,
        LocalPostgres() as postgres,
        closing(Deployment(kafka, postgres, folder, Random(seed))) as site,
    ):
        return run(site, faults, seed)


def run_in_turn(folder, faults_by_seed, on_cluster):
    if not on_cluster:
        return [run_on_own_servers(folder, faults, seed) for seed, faults in faults_by_seed]
    verdicts = []
    with KafkaCluster(cluster.KAFKA) as kafka:
        for seed, faults in faults_by_seed:
            with cluster.deployment(kafka, folder, Random(seed)) as site:
                verdicts.append(run(site, faults, seed))
    return verdicts


def _count_messages(auditor, counts):
    counts["payouts"] += len(auditor.messages("payouts"))
    counts["dead letters"] += len(auditor.messages("dead-letters"))
    for one in auditor.messages("settlements"):
        counts[" ".join(filter(None, [one["status"], one["reason"]]))] += 1
