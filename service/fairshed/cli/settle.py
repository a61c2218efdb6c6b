"""`fairshed settle`"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairshed.cli.errors import BadInput
from fairshed.cli.file_options import file_options, roster_option

if TYPE_CHECKING:
    from fairshed.cli.settle_events import FileEvent
    from fairshed.files import FileOptions
    from fairshed.messages import Open
    from fairshed.settlement import Archive, Chart, Event, Outcome, Result, Runs, Span

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("events", type=_PATH)
@click.argument("readings", nargs=-1, type=_PATH, metavar="READINGS...")
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "jsonl", "csv"], case_sensitive=False),
    default="table",
    show_default=True,
    help="jsonl is the payout and settlement messages; csv has a row for each payout.",
)
@click.option("--event", "event_id", metavar="ID", help="Settle only this one of the file's events.")
@click.option(
    "--statement",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Also write an HTML page that explains each payout.",
)
@click.option("--participant", metavar="ID", help="Leave all other participants out of the statement.")
@roster_option
@file_options
def command(
    events: Path,
    readings: tuple[Path, ...],
    output_format: str,
    event_id: str | None,
    statement: Path | None,
    participant: str | None,
    roster: Path | None,
    options: "FileOptions",
) -> None:
    """Settle events from files, as the worker would, with no broker.

    EVENTS holds event messages as JSON; the close is implied. READINGS are meter files: any that
    `convert` reads. At equal versions a later file corrects an earlier one.

    Exits with 0 when settled or cancelled, 1 when an event is held, and 2 on bad input.

    \b
    Example:
      fairshed settle event.json usage.csv --timezone Europe/Zurich --statement statement.html
    """
    from fairshed.cli.settle_events import read_file_events
    from fairshed.cli.settle_output import Printer
    from fairshed.files import read_readings
    from fairshed.settlement import Archive, own_load

    in_file = read_file_events(events, options, _note, roster, event_id)
    chosen = [each for each in in_file if event_id in (None, each.event_id)]
    if not chosen:
        raise _bad_input(f'{events} opens no event "{event_id}"')
    if statement:
        _check_statement(statement, chosen, participant, [events, *readings, *filter(None, [roster])])
    elif participant:
        raise BadInput("--participant applies to the statement, so it needs --statement FILE")

    listed = {name for each in chosen for name in each.listed_ids}
    needed = [each for each in in_file if each in chosen or each.event_id in listed]
    archive = Archive([read for each in needed for read in each.reads()])
    for path in readings:
        for reading in read_readings(path, options):
            archive.add(reading)

    own_loads: dict[str | None, Chart | None] = {}  # by input_digest

    def settle(event: "Event") -> "tuple[list[bytes], Result]":
        pages, result = _settle(event, archive)
        if participant is not None:
            own_loads[result.input_digest] = own_load(pages, participant)
        return pages, result

    printer, is_held = Printer(output_format), False
    for each in needed:
        _note_silent_meters(each, archive)
        if each.has_idle_amendment:
            _note(
                f'no resettle follows the last amend of "{each.journal.terms.event_id}", so it moves no money'
            )
        outcomes = []
        for outcome in each.outcomes(in_file, settle):
            if each in chosen:
                printer.print(outcome)
                outcomes.append(outcome)
        if not outcomes:  # it is settled only for the period that lists it
            continue
        is_held |= outcomes[-1].settlement.status == "held"
        if statement:
            _write_statement(statement, each.journal.terms, outcomes, participant, own_loads)
    if is_held:
        raise SystemExit(1)


def _settle(event: "Event", archive: "Archive") -> "tuple[list[bytes], Result]":
    from fairshed.cli.settle_output import progress
    from fairshed.settlement import control_meters, freeze, settle

    meters_read: set[str] = set()
    meter_count = sum(len(participant.meters) for participant in event.participants)
    meter_count += len(control_meters(event.opening))

    def fetch(meter_ids: Sequence[str], spans: "Sequence[Span]") -> "list[Runs]":
        meters_read.update(meter_ids)
        show(f"Measuring delivery: {len(meters_read):,} of {meter_count:,} meters")
        return archive.fetch(meter_ids, spans)

    with progress() as show:
        pages = list(freeze(event, fetch))
        show(f"Computing the Shapley values of {len(event.participants):,} participants")
        return pages, settle(pages)


def _note_silent_meters(event: "FileEvent", archive: "Archive") -> None:
    """The usual cause of a hold is that the roster and the files name the meters differently."""
    from fairshed.settlement import control_meters, meters_read

    opening, roster = event.journal.terms, event.journal.participants.values()
    meter_ids = [meter for each in roster for meter in meters_read(opening, each)]
    meter_ids += sorted(control_meters(opening))
    silent = [meter_id for meter_id in meter_ids if not archive.has_meter(meter_id)]
    if silent and not event.is_cancelled:
        _note(
            f"the files have no readings for {len(silent):,} of the {len(meter_ids):,} meters "
            f'at the times that "{opening.event_id}" needs, such as "{silent[0]}"'
        )


def _check_statement(
    path: Path, chosen: "list[FileEvent]", participant: str | None, inputs: list[Path]
) -> None:
    if len(chosen) > 1:
        raise BadInput(
            f"a statement shows one event, and the file has {len(chosen)}: pick one with --event ID"
        )
    if (
        participant is not None
        and participant not in chosen[0].journal.participants | chosen[0].journal.replaced
    ):
        raise _bad_input(f'the event has no participant "{participant}"')
    if not path.parent.is_dir():
        raise _bad_input(f"cannot write the statement to {path}: its folder does not exist")
    if path.exists() and any(each.exists() and each.samefile(path) for each in inputs):
        raise _bad_input(f"the statement would overwrite {path}, which is an input")


def _write_statement(
    path: Path,
    opening: "Open",
    outcomes: "list[Outcome]",
    participant: str | None,
    own_loads: "Mapping[str | None, Chart | None]",
) -> None:
    """Shows the last revision, with the amounts of those before it."""
    from fairshed.statement import Answer, Statement, render

    *earlier, shown = [each for each in outcomes if each.settlement.revision] or outcomes[-1:]
    earlier_minor: dict[str, dict[int, int]] = defaultdict(dict)
    for payout in (line.payout for outcome in earlier for line in outcome.lines):
        earlier_minor[payout.participant_id][payout.revision] = payout.amount_minor
    try:
        page = Statement.of(opening, shown, participant_id=participant)
    except LookupError as error:
        raise _bad_input(str(error)) from None
    page = replace(
        page,
        state=outcomes[-1].settlement.status,
        history=[page.history[0] if each is shown else Answer(each.settlement) for each in outcomes],
        entries=(
            each._replace(earlier_minor=earlier_minor[each.payout.participant_id]) for each in page.entries
        ),
        earlier_revisions=range(1, len(earlier) + 1),
        own_load=own_loads.get(shown.settlement.input_digest) if page.shown else None,
    )
    try:
        path.write_bytes(render(page))
    except OSError as error:
        raise _bad_input(f"cannot write the statement to {path}: {error.strerror}") from None


def _note(words: str) -> None:
    from fairshed.messages.refusal import printable

    click.echo(f"Note: {printable(words)}", err=True)


def _bad_input(words: str) -> BadInput:
    from fairshed.messages.refusal import printable

    return BadInput(printable(words))
