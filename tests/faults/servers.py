"""Faults of Kafka and PostgreSQL that destroy no data."""

import subprocess
from pathlib import Path

import psutil
from confluent_kafka.admin import NewPartitions

from tests.faults.deployment import PATIENCE_SECONDS, require
from tests.faults.traffic import Sender

FILE_SIZE_LIMIT_BYTES = 32_768  # room for the log to say what failed, and none for a table or the WAL


def restart_the_broker(site, how, step):
    """On a cluster, all of them."""
    _restart(site, site.brokers, site.start_brokers, how, step)
    require(all("Kafka Server started" in one.log() for one in site.brokers), "a broker has not started anew")


def restart_the_database(site, how, step):
    started = _postmaster(site).pid
    with site.logging("will try again"):
        _restart(site, [site.postgres], site.postgres.start, how, step)
    require(_postmaster(site).pid != started, "the database has not started anew")


def _restart(site, servers, start, how, step):
    """`how` is "stop" or "kill", perhaps with ", and stop a worker" while the servers are away."""
    worker, _ = site.catch(step)
    for server in servers:
        server.stop() if how.startswith("stop") else server.kill()
    site.thaw(worker)
    site.pause(1)
    if how.endswith("and stop a worker"):
        site.stop(worker)
    start()


def fail_disk_writes(site):
    """The kernel refuses PostgreSQL's writes, as it would on a full disk."""
    log = site.postgres.folder / "postgres.log"
    postmaster = _postmaster(site)
    log.write_bytes(b"")
    site.traffic.advance()
    with site.logging("will try again"):
        _limit_file_size(postmaster)
        site.wait(lambda: site.traffic.advance() or b"File too large" in log.read_bytes(), "a write to fail")
    site.pause(1)
    site.postgres.kill()
    site.postgres.start()


def _limit_file_size(postmaster):
    # As the server's own user, since even root may lack the right to limit another's processes.
    owner = {"user": postmaster.uids().real, "group": postmaster.gids().real}
    owner = owner if owner["user"] != psutil.Process().uids().real else {}
    for process in [postmaster, *postmaster.children()]:
        subprocess.run(
            ["prlimit", f"--pid={process.pid}", f"--fsize={FILE_SIZE_LIMIT_BYTES}:"],
            capture_output=True,
            **owner,
        )


def _postmaster(site):
    return psutil.Process(int(Path(site.postgres.folder, "data", "postmaster.pid").read_text().split()[0]))


def leave_a_transaction_open(site, ending):
    """A resettle overtakes a producer's open transaction, which then ends with "abort" or "commit"."""
    site.traffic.advance()
    site.drain()
    story = site.random.choice(site.traffic.live)
    sender = Sender(site.kafka.address, site.random, **{"transactional.id": f"{site.topics.prefix}producer"})
    sender.producer.init_transactions(PATIENCE_SECONDS)
    sender.producer.begin_transaction()
    if ending == "abort":
        readings, messages = [story.false_correction()], [{"type": "cancel", "event_id": story.event_id}]
    else:
        readings, messages = story.correct()
    places = sender.send(site.topics.readings, readings) + sender.send(site.topics.events, messages)
    require(len(places) == len(readings) + len(messages), "Kafka has not taken the transaction's records")
    site.traffic.request(story)
    site.pause(1.5)
    require(site.traffic.unanswered(), "the resettle did not wait for the open transaction")
    getattr(sender.producer, f"{ending}_transaction")(PATIENCE_SECONDS)


def add_partitions(site):
    site.traffic.advance()
    for topic in [*site.inputs, *site.outputs, site.topics.dead_letters]:
        _grow(site, topic, len(site.partitions(topic)) + 1)
    site.auditor.find_partitions()
    site.traffic.advance()


def _grow(site, topic, count):
    site.admin.create_partitions([NewPartitions(topic, count)])[topic].result()
    site.wait(lambda: len(site.partitions(topic)) == count, f"{topic} to have {count} partitions")
