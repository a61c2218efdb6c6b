"""`fairshed erase`"""

import sqlite3
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING

import click

from fairshed.cli.errors import BadInput, Unavailable

if TYPE_CHECKING:
    from fairshed.store.database import Database
    from fairshed.store.erasure.scope import Scope

_METERS_NAMED = 20


@click.command("erase", short_help="Delete a participant's readings, and keep its payouts.")
@click.option("--participant", metavar="ID", required=True, help="Whose readings to delete.")
@click.option("--yes", is_flag=True, help="Do not ask first.")
@click.option(
    "--vacuum/--no-vacuum",
    default=True,
    help="Rewrite an SQLite file afterwards, so that no free page keeps them. Workers wait meanwhile.",
)
def command(participant: str, yes: bool, vacuum: bool) -> None:
    """Delete the readings of a participant's meters, also from frozen inputs, and its explanations.

    Its payouts stay, and so do its baseline and metered Wh for each step, so its events
    still verify and resettle. A meter that another participant or a control group uses
    is spared. Kafka and backups keep their copies. Reads FAIRSHED_DATABASE_URL, and may
    run beside the workers, or again. Exits 1 while the participant is in an unsettled
    event, and 2 if it is unknown.
    """
    from rich.console import Console

    from fairshed.cli.stored import workers_database
    from fairshed.store import erasure
    from fairshed.store.erasure.scope import CannotErase

    if participant.encode(errors="replace").decode() != participant:
        raise BadInput("--participant is not valid UTF-8")
    with workers_database() as database:
        try:
            scope = _known_scope(database, participant)
            if not yes:
                click.echo("\n".join([f"This deletes {_what_goes(scope)}.", *_what_stays(scope)]), err=True)
                click.confirm(f"Erase {participant!r}? It cannot be undone", abort=True, err=True)
            with Console(stderr=True).status("Erasing"):
                erased = erasure.erase(database, participant)
        except CannotErase as error:
            raise click.ClickException(str(error)) from None
        click.echo(f"Erased {participant!r}: {_what_goes(erased.scope)}.")
        click.echo(f"Reading messages deleted: {erased.reading_count:,}.")
        click.echo(f"Revisions and holds whose frozen inputs were rewritten: {erased.frozen_count:,}.")
        for line in _what_stays(erased.scope):
            click.echo(line)
        if vacuum and database.is_sqlite:
            _vacuum(database)
    click.echo("Kafka and backups keep their copies. After a replay or a restore, erase again.")


def _known_scope(database: "Database", participant: str) -> "Scope":
    """One whom no event has listed may still have readings, under the default meter id, its own."""
    from fairshed.store.erasure.scope import scope_of
    from fairshed.store.readings.removal import blocks_with

    with database.read() as connection:
        scope = scope_of(connection, participant)
        if scope.event_ids or next(blocks_with(connection, scope.meter_ids), None) is not None:
            return scope
    meter = "others use the meter" if not scope.meter_ids else "there is no reading of a meter"
    raise BadInput(f"no event lists the participant {participant!r}, and {meter} with that id")


def _what_goes(scope: "Scope") -> str:
    meters = [repr(meter_id) for meter_id in sorted(scope.meter_ids)]
    more = f" and {len(meters) - _METERS_NAMED:,} more" if len(meters) > _METERS_NAMED else ""
    whose = f"the meter(s) {', '.join(meters[:_METERS_NAMED])}{more}" if meters else "no meter"
    return f"the readings of {whose}, and those frozen for it in {len(scope.event_ids):,} event(s)"


def _what_stays(scope: "Scope") -> Iterator[str]:
    for meter_id, uses in groupby(scope.uses, attrgetter("meter_id")):
        first, *others = sorted(uses, key=attrgetter("may_settle"), reverse=True)
        who = "the control group" if first.participant_id is None else repr(first.participant_id)
        where = f"in the event {first.event_id!r}" + (f" (and {len(others):,} more uses)" if others else "")
        if first.may_settle:
            yield f"Spared: the meter {meter_id!r}, which {who} uses {where}."
        else:
            yield f"Spared: any readings of the meter {meter_id!r} that were frozen for {who} {where}."


def _vacuum(database: "Database") -> None:
    from fairshed.store.erasure.vacuum import vacuum

    try:
        vacuum(database)
    except sqlite3.OperationalError as error:
        detail = f"the readings are deleted, but may remain in the file's free pages or its log: {error}"
        raise Unavailable(f"{detail}. Erase again") from None
