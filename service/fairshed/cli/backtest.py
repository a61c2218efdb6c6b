"""`fairshed backtest`"""

import re
from datetime import datetime, time
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairshed.cli.errors import BadInput
from fairshed.cli.file_options import file_options

if TYPE_CHECKING:
    from fairshed.files import FileOptions
    from fairshed.settlement.backtest import RankBy

_PATH = click.Path(path_type=Path)
_CLOCK = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def _window(_context: click.Context, _parameter: click.Parameter, text: str) -> tuple[time, time]:
    if not (found := re.fullmatch(f"{_CLOCK}-{_CLOCK}", text)):
        raise click.BadParameter("must be two clock times, such as 17:00-20:00")
    return time(int(found[1]) % 24, int(found[2])), time(int(found[3]) % 24, int(found[4]))


@click.command()
@click.argument("readings", nargs=-1, required=True, type=_PATH, metavar="READINGS...")
@click.option(
    "--window",
    default="17:00-20:00",
    show_default=True,
    metavar="HH:MM-HH:MM",
    callback=_window,
    help="The clock times to try.",
)
@click.option(
    "--days",
    type=click.IntRange(1),
    default=25,
    show_default=True,
    metavar="N",
    help="Try the latest N days.",
)
@click.option(
    "--day-type",
    type=click.Choice(["business", "other"]),
    default="business",
    show_default=True,
    help="Which days to try.",
)
@click.option("--rules", "rules_file", type=_PATH, help="JSON that maps names to your own baseline terms.")
@click.option("--control", type=_PATH, help="The control group: a meter's id on each line.")
@click.option("--events", type=_PATH, help="Event messages, whose days are left out.")
@click.option("--holidays", metavar="CODE", help="A country or region, such as US or CH-ZH.")
@click.option(
    "--exclude-date", "dates", type=click.DateTime(["%Y-%m-%d"]), multiple=True, help="Leave a day out."
)
@click.option("--exclude-meter", "left_out", metavar="ID", multiple=True, help="Leave a meter out.")
@click.option(
    "--rank-by",
    type=click.Choice(["portfolio", "meter"]),
    default="portfolio",
    show_default=True,
    help="Whose error orders the rules.",
)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "json"], case_sensitive=False),
    default="table",
    show_default=True,
    help="json also has each meter and each day.",
)
@click.option("--by-meter", is_flag=True, help="Add a table with a row for each meter and rule.")
@click.option(
    "--plot", type=click.Path(path_type=Path, dir_okay=False), help="Also draw a PNG, SVG or PDF file."
)
@file_options
def command(
    *,
    readings: tuple[Path, ...],
    window: tuple[time, time],
    days: int,
    day_type: str,
    rules_file: Path | None,
    control: Path | None,
    events: Path | None,
    holidays: str | None,
    dates: tuple[datetime, ...],
    left_out: tuple[str, ...],
    rank_by: "RankBy",
    output_format: str,
    by_meter: bool,
    plot: Path | None,
    options: "FileOptions",
) -> None:
    """Compare baseline rules on days without an event, best first.

    On such a day the right baseline is the metered load, so the difference is the rule's error. READINGS
    are meter files, as for `settle`. The window's clock is that of --timezone.

    \b
    Example:
      fairshed backtest usage.csv --window 17:00-20:00 --timezone Europe/Zurich --plot errors.png
    """
    from fairshed.cli import backtest_output, backtest_rules
    from fairshed.cli.settle_events import as_others, read_file_events
    from fairshed.cli.settle_output import progress
    from fairshed.files import read_readings
    from fairshed.messages import Refusal
    from fairshed.messages.refusal import printable
    from fairshed.settlement.archive import WholeArchive
    from fairshed.settlement.backtest import backtest
    from fairshed.settlement.metering.clock import local_dates

    def note(words: str) -> None:
        click.echo(f"Note: {printable(words)}", err=True)

    if plot:
        _check_plot(plot)
    controls = backtest_rules.read_meter_ids(control) if control else ()
    shared = backtest_rules.Shared(holidays, {one.date() for one in dates}, controls)
    try:
        calendar = shared.terms({"adjustment": "control"} if controls else {}).baseline
    except Refusal as refusal:
        detail = refusal.detail.replace("baseline.control_meter_ids", "--control").replace("baseline.", "--")
        raise BadInput(printable(detail)) from None
    rules = backtest_rules.read_rules(rules_file, shared) if rules_file else backtest_rules.built_in(shared)
    others = as_others(read_file_events(events, options, note, None, None) if events else [])

    archive = WholeArchive()
    for path in readings:
        for reading in read_readings(path, options):
            archive.add(reading)
    aside = {*left_out, *controls}.union(*(terms.baseline.control_meters for terms in rules.values()))
    if unknown := sorted(aside - archive.meter_ids):
        note(f'the files lack {len(unknown):,} of the control or excluded meters, such as "{unknown[0]}"')
    if not (meter_ids := archive.meter_ids - aside):
        raise BadInput("the files have no meter that is neither a control nor excluded")

    zone = options.timezone or archive.latest_offset
    if not options.timezone:
        note(
            f"the window is read at {zone}, the offset of the latest reading; --timezone names another clock"
        )
    taken = frozenset().union(*(local_dates((other.start, other.end), zone) for other in others))
    with_data = backtest_rules.windows(window, zone, archive.spans, calendar, day_type == "business")
    if not (tried := [span for span in with_data if not local_dates(span, zone) & taken][-days:]):
        raise BadInput(
            f"the files have no readings for the window on any {day_type} day that is not left out"
        )

    trials = {
        name: [backtest_rules.in_window(terms, span, zone) for span in tried] for name, terms in rules.items()
    }
    with progress() as show:
        scores = backtest(
            trials,
            meter_ids,
            others,
            archive.fetch,
            rank_by,
            lambda rule, day: show(f"{printable(rule)}: {day}"),
        )
    if not any(score.cases for score in scores):
        raise BadInput(
            "on no day has a meter both its load and a baseline under every rule: give more days of readings"
        )
    report = backtest_output.Report(
        window=f"{window[0]:%H:%M}-{window[1]:%H:%M}",
        timezone=str(zone),
        day_type=day_type,
        baselines={name: terms.baseline for name, terms in rules.items()},
        rules=scores,
    )
    backtest_output.show(report, output_format, by_meter)
    if plot:
        from fairshed.cli.backtest_plot import draw

        try:
            draw(report, plot)
        except OSError as error:
            raise BadInput(printable(f"cannot write the plot to {plot}: {error.strerror}")) from None


def _check_plot(path: Path) -> None:
    if find_spec("matplotlib") is None:
        raise BadInput("--plot needs matplotlib: install the `plots` extra")
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise BadInput(f"--plot must end in one of {', '.join(_PLOT_SUFFIXES)}")
    if not path.parent.is_dir():
        raise BadInput("the folder of --plot does not exist")
