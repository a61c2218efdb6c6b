"""`fairshed losses`"""

import time
from datetime import UTC, datetime

import click


@click.command("losses")
@click.option("--accept", is_flag=True, help="Let events settle again, from their next close or resettle on.")
def command(accept: bool) -> None:
    """List records that Kafka dropped before Fairshed had read them.

    While a loss is not accepted, every event that comes due is held. Send the lost
    input again, or check what was paid where output is lost; then accept, and
    resettle the held events. Reads FAIRSHED_DATABASE_URL. Exits 1 while a loss is open.
    """
    from fairshed.cli.stored import workers_database
    from fairshed.store import losses

    with workers_database() as database, database.write() as connection:
        if accept:
            click.echo(f"Accepted {losses.accept(connection, time.time())} loss(es).")
        found = losses.every(connection)
    for loss in found:
        detected = datetime.fromtimestamp(loss.detected_at, UTC).isoformat(timespec="seconds")
        click.echo(f"{detected}  {'OPEN    ' if loss.accepted_at is None else 'accepted'}  {loss}")
    if not found:
        click.echo("No records have been lost.")
    if any(loss.accepted_at is None for loss in found):
        raise SystemExit(1)
