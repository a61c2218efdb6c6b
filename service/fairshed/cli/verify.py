"""`fairshed verify`"""

import click

from fairshed.cli.errors import BadInput


@click.command("verify", short_help="Recompute a stored settlement, and compare.")
@click.argument("event_id")
@click.option("--revision", type=click.IntRange(min=1), help="Only this revision, instead of all.")
def command(event_id: str, revision: int | None) -> None:
    """Recompute a stored settlement from its frozen inputs, and compare.

    Reads FAIRSHED_DATABASE_URL and changes nothing. Exits 0 when every revision
    matches, 1 when one differs or has no frozen inputs, and 2 when there is none.
    """
    from rich.console import Console

    from fairshed.cli.stored import workers_database
    from fairshed.store import audit

    matches = []
    with (
        workers_database() as database,
        database.read() as connection,
        Console(stderr=True).status("Recomputing"),
    ):
        for finding in audit.verify(connection, event_id, revision):
            matches.append(not finding.problems)
            verdict = "NOT VERIFIED" if finding.problems else f"all {finding.payout_count} payouts match"
            click.echo(f"Revision {finding.revision}: {verdict}")
            if finding.erased_count:
                click.echo(
                    f"  {finding.erased_count:,} erased participant(s) recomputed from the Wh that were kept"
                )
            for problem in finding.problems:
                click.echo(f"  {problem}")
    if not matches:
        which = "no revision" if revision is None else f"no revision {revision}"
        raise BadInput(f"the event {event_id!r} has {which} in this database")
    if not all(matches):
        raise SystemExit(1)
