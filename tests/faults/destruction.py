"""Faults that destroy data: restored databases, and topics that retention has cut."""

import time
from typing import NamedTuple

import psycopg

from tests.faults.deployment import require

LOST = {"input_lost", "output_lost"}
RECONCILED = "The database is reconciled"


class Backup(NamedTuple):
    url: str | None  # None for an empty database
    input_cuts: int


def restore_under_running_workers(site, backup_step, restore_step):
    """Both the backup and the restore catch a worker between two commit steps."""
    backup = _back_up(site, backup_step)
    pay_more(site)
    worker, _ = site.catch(restore_step)
    with site.logging(RECONCILED):
        _restore(site, backup)
        site.thaw(worker)


def restore_under_stopped_workers(site, backup_step):
    backup = _back_up(site, backup_step)
    pay_more(site)
    site.traffic.advance()
    site.pause(0.5)
    for worker in list(site.workers):
        site.stop(worker)
    with site.logging(RECONCILED):
        _restore(site, backup)
        site.fill_up()


def interrupt_the_reconciling(site, step, how):
    """`how` is "kill" or "restore again"."""
    backup = _back_up(site, None)
    pay_more(site)
    site.traps.arm(step)
    _restore(site, backup)
    worker, _ = site.caught(step)
    if how == "kill":
        site.kill(worker)
    else:
        _restore(site, backup)
        site.thaw(worker)


def replace_the_database(site):
    """By an empty one. One worker runs on through it, and the other, started anew, creates the tables."""
    pay_more(site)
    with site.logging(RECONCILED):
        _restore(site, Backup(None, 0))
        site.stop(site.workers[0])
        site.fill_up()
    if site.input_cuts:
        _recover_inputs(site)


def cut_an_input_topic(site, name):
    """Retention passes records that no worker has read."""
    site.drain()
    for worker in site.workers:
        worker.freeze()
    time.sleep(1)  # until the broker has answered the fetches that were waiting for records
    for story in site.traffic.live:
        site.traffic.send_inputs(*story.correct())
    site.traffic.open(with_bad_records=False)
    site.cut(getattr(site.topics, name))
    site.input_cuts += 1
    with site.logging("DATA LOST"):
        for worker in site.workers:
            site.thaw(worker)
    _recover_inputs(site)


def cut_outputs_and_restore(site, names, database):
    """Nobody knows any more what was paid. `database` is "restored" or "replaced"."""
    traffic = site.traffic
    site.drain()
    traffic.live.clear()
    revised = traffic.open()
    traffic.request(revised)
    site.drain()
    backup = _back_up(site, None) if database == "restored" else Backup(None, 0)
    paid = traffic.open()
    traffic.send_inputs(*revised.correct())
    _request_all(site)
    site.cut(*[getattr(site.topics, name) for name in names])
    traffic.expected.outputs_were_cut = True
    with site.logging("is reconciled"), site.logging("DATA LOST"):
        _restore(site, backup)
        if database == "replaced":
            site.stop(site.workers[0])
            site.fill_up()
    unpaid = traffic.open()
    if backup.input_cuts != site.input_cuts:
        traffic.send_again()
    _request_all(site, LOST)
    _accept(site)

    # What was paid stays held. What was not is paid, though only on the operator's word if that is in doubt.
    for story in (revised, paid):
        if "settlements" in names:
            traffic.request(story, held_for={"output_lost"})
        else:  # a worker that settles again before it reconciles, and to the same settlement, has the payouts
            traffic.request(story, or_held_for="output_lost")
    if "settlements" in names:
        traffic.request(unpaid, held_for={"output_lost"})
        site.drain()
        site.losses("--release", unpaid.event_id)
    traffic.request(unpaid)
    if not site.input_cuts:  # else requests may be lost too, and every past event is in doubt
        traffic.live.clear()
        traffic.advance()


def cut_outputs_and_receipt(site):
    """After weeks of quiet, Kafka has forgotten the payouts and the receipt. The database knows them all."""
    pay_more(site)
    for worker in list(site.workers):
        site.stop(worker)
    site.cut(*site.outputs)
    [deleted] = site.admin.delete_consumer_groups([f"{site.topics.prefix}fairshed-publisher"]).values()
    deleted.result()
    site.traffic.expected.was_restored = True  # without its receipt, a batch of dead letters may go again
    site.traffic.advance()
    site.fill_up()


def pay_more(site):
    site.drain()
    story = site.traffic.open()
    site.traffic.request(story)
    site.traffic.advance()
    site.drain()
    site.wait(lambda: count_rows(site.url, "outbox") == 0, "the outbox to be empty")


def _back_up(site, step):
    worker = step and site.catch(step)[0]
    backup = Backup(site.postgres.backup(site.url), site.input_cuts)
    if worker:
        site.thaw(worker)
    return backup


def _restore(site, backup):
    site.traffic.expected.was_restored = True
    if backup.url is None:
        empty = site.postgres.new_database()
        site.postgres.restore(empty, site.url)
        return
    published = len(site.auditor.messages("settlements"))
    require(count_rows(backup.url, "outcomes") < published, "the backup knows all that was published")
    site.postgres.restore(backup.url, site.url)


def _recover_inputs(site):
    site.traffic.send_again()
    _request_all(site, {"input_lost"})
    _accept(site)
    _request_all(site)


def _request_all(site, held_for=None):
    for story in site.traffic.live:
        site.traffic.request(story, held_for=held_for)
    site.drain()


def _accept(site):
    for worker in site.workers:
        metrics = worker.metrics()
        require(metrics["fairshed_data_losses"] > 0, "the loss is not in the metrics")
        require(metrics['fairshed_events{state="held"}'] > 0, "no held event is in the metrics")
    require(site.losses("--accept") == 0, "a loss is open after --accept")
    require(
        site.workers[0].metrics()["fairshed_data_losses"] == 0, "an accepted loss is still in the metrics"
    )


def count_rows(url, table):
    with psycopg.connect(url) as connection:
        return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
