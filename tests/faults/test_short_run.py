"""One fault of nearly every kind. `python -m tests.faults` is the long run."""

from itertools import product

import pytest

from tests.faults import cluster, destruction, processes, servers
from tests.faults.plan import CAN_FAIL_WRITES, CLUSTER_KINDS, ENDINGS, KINDS, Fault, plan, run_on_own_servers
from tests.faults.traps import RECONCILING_STEPS, STEPS

SHORT_RUN = [
    Fault(processes.kill_at_step, ("transaction committed",)),
    Fault(processes.kill_a_pool_process, ("outcomes.commit uncommitted",)),
    Fault(processes.freeze_past_the_lease, ("receipt sent",)),
    Fault(processes.join_and_leave),
    Fault(servers.leave_a_transaction_open, ("abort",)),
    Fault(servers.restart_the_broker, ("stop, and stop a worker", "payouts sent")),
    Fault(processes.kill_at_random),
    Fault(servers.restart_the_database, ("kill, and stop a worker", "transaction committed")),
    *([Fault(servers.fail_disk_writes)] if CAN_FAIL_WRITES else []),
    Fault(servers.add_partitions),
    Fault(destruction.interrupt_the_reconciling, ("reconciliation.adopt_payouts committed", "restore again")),
    Fault(destruction.cut_an_input_topic, ("readings",)),
    Fault(destruction.replace_the_database),
    Fault(destruction.cut_outputs_and_restore, (("payouts", "settlements"), "restored")),
]


@pytest.mark.timeout(1200)
def test_no_fault_loses_doubles_or_changes_a_payout(local_kafka, local_postgres, tmp_path):
    verdict = run_on_own_servers(tmp_path, SHORT_RUN, "short")
    assert verdict.findings == []
    assert verdict.faults.total() == len(SHORT_RUN)
    assert all(
        verdict.messages[end] for end in ("settled", "cancelled", "held input_lost", "held output_lost")
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_long_run_has_every_kind_of_fault_and_a_kill_at_every_step(seed):
    deployments = list(plan(200, seed))
    faults = [fault for its_faults in deployments for fault in its_faults]
    assert deployments == list(plan(200, seed)) != list(plan(200, seed + 1))
    assert len(faults) == 200
    assert {fault.inject for fault in faults} >= KINDS.keys()
    assert set(faults) >= {*ENDINGS, *(Fault(processes.kill_at_step, (step,)) for step in STEPS)}
    interrupted = {one.arguments[0] for one in faults if one.inject is destruction.interrupt_the_reconciling}
    assert interrupted == set(RECONCILING_STEPS)


@pytest.mark.parametrize("seed", range(5))
def test_a_long_run_on_a_cluster_has_its_faults_beside_all_others(seed):
    faults = [fault for its_faults in plan(300, seed, CLUSTER_KINDS) for fault in its_faults]
    assert {fault.inject for fault in faults} >= CLUSTER_KINDS.keys() > KINDS.keys()
    assert set(faults) >= {*ENDINGS, *(Fault(processes.kill_at_step, (step,)) for step in STEPS)}
    failovers = {one.arguments[:2] for one in faults if one.inject is cluster.fail_over}
    assert failovers == set(product(("kill", "stop", "freeze"), cluster.STANDBY_LAGS))
