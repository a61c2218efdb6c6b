"""`fairshed losses`"""

import time
from datetime import UTC, datetime

import click

from fairshed.cli.errors import BadInput


@click.command("losses")
@click.option("--accept", is_flag=True, help="Let events settle again, from their next close or resettle on.")
@click.option(
    "--release",
    "released",
    metavar="EVENT_ID",
    multiple=True,
    help="Vouch that this event has no revision among lost settlements, so that it may settle again.",
)
def command(accept: bool, released: tuple[str, ...]) -> None:
    """List records that Kafka dropped before Fairshed had read them.

    While a loss is not accepted, every event that comes due is held. Send the lost
    input again, or check what was paid where output is lost; then accept, and
    resettle the held events. Reads FAIRSHED_DATABASE_URL. Exits 1 while a loss is open.
    """
    from fairshed.cli.stored import workers_database
    from fairshed.store import losses

    with workers_database() as database, database.write() as connection:
        if accept:
            losses.accept(connection, time.time())
        for event_id in released:
            if not losses.release(connection, event_id, time.time()):
                raise BadInput(f"there is no event {event_id!r}; nothing was changed")
        found = losses.every(connection)
    for event_id in released:
        click.echo(f"Released {event_id!r}.")
    for loss in found:
        detected = datetime.fromtimestamp(loss.detected_at, UTC).isoformat(timespec="seconds")
        click.echo(f"{detected}  {'OPEN    ' if loss.accepted_at is None else 'accepted'}  {loss}")
    if not found:
        click.echo("No records have been lost.")
    if any(loss.accepted_at is None for loss in found):
        raise SystemExit(1)
