"""`fairshed worker`"""

import gc
import logging
import os
import sys

import click

log = logging.getLogger("fairshed.worker")


@click.command("worker", short_help="Run the service.")
def command() -> None:
    """Run the service: read readings and events from Kafka, settle, publish payouts.

    \b
    Settings are environment variables. The main ones, with their defaults:
      FAIRSHED_BROKER        127.0.0.1:9092 (several: commas between them)
      FAIRSHED_DATABASE_URL  sqlite:///fairshed.db (or postgresql://...)
      FAIRSHED_TOPIC_PREFIX  none
      FAIRSHED_HTTP_HOST     127.0.0.1
      FAIRSHED_HTTP_PORT     8080

    docs/operations.md lists them all. Exits 0 after SIGTERM or Ctrl-C, 2 on a bad
    setting, and 3 when the broker, the database or the port cannot be used.
    """
    import asyncio

    from fairshed.broker.settings import SettingsError
    from fairshed.cli.errors import BadInput, Unavailable
    from fairshed.worker import logs
    from fairshed.worker.settings import Settings

    try:
        settings = Settings.load()
    except SettingsError as error:
        raise BadInput(str(error)) from None
    logs.configure(settings)
    # Imports and intake make many objects. At the default threshold, the collector slows both down.
    gc.set_threshold(100_000)
    # These take most of a start, so a bad setting does not wait for them.
    from fairshed.api.server import serve
    from fairshed.store.database import StoreError
    from fairshed.worker import main

    gc.freeze()
    # A write gives up the GIL dozens of times, and would wait 5 ms each time behind the next batch's parsing.
    sys.setswitchinterval(0.001)
    exit_code = 0
    try:
        asyncio.new_event_loop().run_until_complete(main.run(settings, serve))
    except (SettingsError, StoreError, main.CannotRun) as error:
        log.error("%s", error)
        exit_code = Unavailable.exit_code if isinstance(error, main.CannotRun) else BadInput.exit_code
    except Exception:
        log.exception("The worker has failed")  # through the log, which takes secrets out
        exit_code = 1
    logging.shutdown()
    # All is stored by now. An ordinary exit would wait for threads that are stuck on a broker that is gone.
    os._exit(exit_code)
