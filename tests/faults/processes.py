"""Faults of the workers' own processes. Each takes a `Deployment`, and fails unless it really happened."""

import os
import signal
import time

import psutil
from confluent_kafka import ConsumerGroupState

from tests.faults.deployment import LEASE_SECONDS, require


def kill_at_random(site):
    site.traffic.advance()
    site.pause(0.6)
    site.kill(site.random.choice(site.workers))


def kill_at_step(site, step):
    worker, _ = site.catch(step)
    site.kill(worker)


def freeze_past_the_lease(site, step):
    """The other worker must finish everything alone, before the frozen one wakes and goes on where it was."""
    if step:
        worker, _ = site.catch(step)
    else:
        site.traffic.advance()
        site.pause(0.6)
        worker = site.random.choice(site.workers)
        worker.freeze()
    frozen_at = time.monotonic()
    site.drain()
    site.traffic.advance()
    site.drain()
    time.sleep(max(0, frozen_at + LEASE_SECONDS + 0.5 - time.monotonic()))
    require(psutil.Process(worker.pid).status() == psutil.STATUS_STOPPED, "the worker was not frozen")
    site.traffic.advance()
    site.thaw(worker)


def kill_a_pool_process(site, step):
    worker, pid = site.catch(step)
    require(pid != worker.pid, f"'{step}' does not run in the pool")
    with site.logging("BrokenProcessPool"):
        os.kill(pid, signal.SIGKILL)
        site.thaw(worker)


def join_and_leave(site):
    site.start_worker()
    site.wait(lambda: site.traffic.advance() or _group_size(site) == 3, "three workers to share the readings")
    site.traffic.advance()
    site.pause(0.4)
    site.stop(site.random.choice(site.workers))


def _group_size(site):
    [described] = site.admin.describe_consumer_groups([f"{site.topics.prefix}fairshed-readings"]).values()
    if described.exception():  # a broker that has just restarted is still loading its groups
        return None
    group = described.result()
    return len(group.members) if group.state == ConsumerGroupState.STABLE else None
