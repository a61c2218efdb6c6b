"""`fairshed worker`, with a trap between each pair of commit steps.

A spawned pool process imports the main module again, so it gets the traps too.
"""

import functools
import threading
from contextlib import contextmanager
from importlib import import_module

from fairshed import settlement
from fairshed.store.database import Database
from tests.faults import traps
from tests.support import nursery

_transaction = threading.local()


def trap_transactions():
    write = Database.write

    @contextmanager
    def trapped_write(database):
        ran = _transaction.ran = []
        with write(database) as connection:
            yield connection
            for function in ran:
                traps.reach(f"{function} uncommitted")
        for function in ran:
            traps.reach(f"{function} committed")

    Database.write = trapped_write
    for function in (*traps.INTAKE, *traps.SETTLING, *traps.PUBLISHING, *traps.RECONCILING):
        note_calls(function)


def note_calls(function):
    module_name, name = function.split(".")
    module = import_module(f"fairshed.store.{module_name}")
    original = getattr(module, name)

    @functools.wraps(original)
    def noted(*args, **kwargs):
        result = original(*args, **kwargs)
        if result is not None or function not in ("leases.take", "outbox.claim"):  # else they did nothing
            _transaction.ran.append(function)
        return result

    setattr(module, name, noted)


def trap_settling():
    settle = settlement.settle

    def trapped_settle(*args, **kwargs):
        traps.reach("inputs frozen")
        result = settle(*args, **kwargs)
        traps.reach("values computed")
        return result

    settlement.settle = trapped_settle


def trap_publishing():
    from aiokafka import AIOKafkaProducer

    from fairshed.worker import publisher

    def after(owner, name, step_of):
        original = getattr(owner, name)

        async def trapped(*args):
            result = await original(*args)
            if step := step_of(*args):
                traps.reach(step)
            return result

        setattr(owner, name, trapped)

    def sent(_, topic, __):
        steps = {"payouts": "payouts sent", "settlements": "settlement sent"}
        return next((step for name, step in steps.items() if topic.endswith(name)), None)

    after(publisher, "send", sent)
    after(AIOKafkaProducer, "send_offsets_to_transaction", lambda *_: "receipt sent")
    after(AIOKafkaProducer, "commit_transaction", lambda *_: "transaction committed")


trap_transactions()
trap_settling()

if __name__ == "__main__":
    trap_publishing()
    nursery.serve()
