"""`fairshed reproduce`: the paper's table and figures."""

from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryFile

import click

from fairshed.cli.errors import BadInput

RUNS, QUICK_RUNS = 200, 10
STRATUM_SAMPLES, QUICK_STRATUM_SAMPLES = 200, 20


@click.command("reproduce")
@click.option(
    "--out",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="figures",
    show_default=True,
    help="The folder for the plots.",
)
@click.option("--quick", is_flag=True, help="Fewer runs and noisier numbers, in a tenth of the time.")
@click.option("--seed", type=click.IntRange(0, 2**64 - 1), default=0, metavar="N", help="Another draw.")
def command(folder: Path, quick: bool, seed: int) -> None:
    """Make the paper's table and figures again, from generated data.

    Prints the tables, and saves seven plots if the `plots` extra is installed. Takes about two minutes.
    """
    from rich.console import Console
    from rich.progress import Progress

    from fairshed.study.load_following import study_load_following
    from fairshed.study.reserve import study_reserve
    from fairshed.study.tables import all_tables

    can_plot = find_spec("matplotlib") is not None
    if can_plot:
        _check_writable(folder)
    else:
        click.echo("Tables only: the plots need matplotlib. Install the `plots` extra to get them.", err=True)

    runs = QUICK_RUNS if quick else RUNS
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        console.print(f"Reserve: {runs} runs of each method")
        task = progress.add_task("Sampling", total=runs)
        reserve = study_reserve(runs, seed, after_run=lambda: progress.advance(task))
        progress.remove_task(task)
        console.print("Load following: the strata of one load")
        progress.add_task("Sampling", total=None)
        following = study_load_following(QUICK_STRATUM_SAMPLES if quick else STRATUM_SAMPLES, seed)
    click.echo(all_tables(reserve, following))

    if can_plot:
        from fairshed.study.plots import save_all

        try:
            paths = save_all(reserve, following, folder)
        except OSError as error:
            raise BadInput(f"cannot save the plots in {folder}: {error}") from None
        click.echo(f"\nSaved {len(paths)} plots in {folder}", err=True)


def _check_writable(folder: Path) -> None:
    """Fails now, not after minutes of sampling."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise BadInput(f"cannot save the plots in {folder}: {error.strerror}") from None
