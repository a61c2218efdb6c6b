"""`fairshed publish`"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, TYPE_CHECKING

import click

from fairshed.cli.errors import BadInput, Unavailable
from fairshed.cli.file_options import file_options, roster_event, roster_option

if TYPE_CHECKING:
    from fairshed.files import FileOptions
    from fairshed.messages import EventMessage, Reading

    Input = tuple[str, Reading | EventMessage]  # with its file and line


@click.command("publish", short_help="Validate files, and send them to the input topics.")
@click.argument("files", metavar="FILE...", nargs=-1, type=click.Path(path_type=Path))
@click.option("--broker", metavar="HOST:PORT", help="Instead of FAIRSHED_BROKER.")
@click.option("--topic-prefix", metavar="TEXT", help="Instead of FAIRSHED_TOPIC_PREFIX.")
@roster_option
@click.option("--event", "event_id", metavar="ID", help="The roster's event, unless the files have just one.")
@file_options
def command(
    files: Sequence[Path],
    broker: str | None,
    topic_prefix: str | None,
    roster: Path | None,
    event_id: str | None,
    options: "FileOptions",
) -> None:
    """Validate meter files and event files, and send them to the input topics.

    Nothing is sent unless every file is valid. Readings go before event messages,
    so a close counts them all. Sending the same files again changes nothing.
    Kafka is reached with the worker's FAIRSHED_* settings. Exits 2 on bad input,
    and 3 when Kafka cannot be used.
    """
    import asyncio
    import logging

    from aiokafka.errors import KafkaError
    from rich.console import Console
    from rich.progress import Progress

    from fairshed.broker.sending import send_inputs
    from fairshed.broker.settings import BrokerSettings, SettingsError

    if not (files or roster):
        raise click.UsageError("Missing argument 'FILE...'.")
    if event_id is not None and not roster:
        raise BadInput("--event names the event of a roster, so it needs --roster FILE")
    logging.getLogger().addHandler(logging.NullHandler())  # the error below says it once
    console = Console(stderr=True)
    try:
        settings = BrokerSettings.load(broker=broker, topic_prefix=topic_prefix)
        with TemporaryFile() as readings, TemporaryFile() as events:
            reading_count, event_count = _spool(inputs(files, options, roster, event_id), readings, events)
            with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
                task = progress.add_task("Sending", total=reading_count + event_count)
                asyncio.run(
                    send_inputs(
                        settings, _unspool(readings), _unspool(events), lambda n: progress.advance(task, n)
                    )
                )
    except SettingsError as error:
        raise BadInput(str(error)) from None
    except (KafkaError, TimeoutError) as error:
        cause = str(error) or "it stopped answering"
        raise Unavailable(
            f"cannot send to Kafka at {settings.broker}: {cause}. Sending again is safe."
        ) from None
    topics = settings.topics
    click.echo(f"Sent {reading_count} message(s) to {topics.readings} and {event_count} to {topics.events}.")


def inputs(
    files: Sequence[Path], options: "FileOptions", roster: Path | None, event_id: str | None
) -> "Iterator[Input]":
    """A roster goes right after its event's open, or else before the event messages."""
    from fairshed.files import read_messages, read_roster
    from fairshed.messages import Reading

    events: list[tuple[str, EventMessage]] = []
    for path in files:
        for line, message in read_messages(path, options):
            if roster and not isinstance(message, Reading):
                events.append((f"{path}, line {line}", message))
            else:
                yield f"{path}, line {line}", message
    if roster:
        event_id = roster_event({event.event_id for _, event in events}, event_id)
        opens = (
            at
            for at, (_, event) in enumerate(events, 1)
            if (event.type, event.event_id) == ("open", event_id)
        )
        events.insert(next(opens, 0), (str(roster), read_roster(roster, options, event_id)))
    yield from events


def _spool(messages: "Iterator[Input]", readings: IO[bytes], events: IO[bytes]) -> tuple[int, int]:
    """Keeps the validated messages on disk, so that memory stays flat and a pipe is read only once."""
    from fairshed.broker.sending import event_values, require_fit
    from fairshed.messages import Reading, Refusal

    counts = {readings: 0, events: 0}
    for place, message in messages:
        try:
            if isinstance(message, Reading):
                spool, key, values = readings, message.meter_id, [message.to_json().encode()]
                require_fit(values[0])
            else:
                spool, key, values = events, message.event_id, event_values(message)
        except Refusal as refusal:
            raise BadInput(f"{place}: {refusal}") from None
        spool.writelines(b"%s\t%s\n" % (key.encode(), value) for value in values)  # no id holds a tab
        counts[spool] += len(values)
    return counts[readings], counts[events]


def _unspool(spool: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    spool.seek(0)
    for line in spool:
        key, _, value = line.removesuffix(b"\n").partition(b"\t")
        yield key, value
