"""The long comparison with the release: `make compare EVENTS=2000 SEED=1`."""

import tempfile
from collections import Counter
from itertools import islice
from pathlib import Path

import click

from tests.release.comparison import compare, report, write
from tests.release.random_events import random_cases
from tests.release.versions import NoHistory, build_release

CASES_AT_ONCE = 200


@click.command()
@click.option("--events", default=2000, show_default=True)
@click.option("--seed", default=1, show_default=True)
def main(events, seed):
    """Settle random events with the release and with the working tree. Exits with 1 if they differ."""
    try:
        release = build_release()
    except NoHistory as reason:
        raise click.ClickException(str(reason)) from None
    cases, found, reached, payout_count = random_cases(seed, events), [], Counter(), 0
    while batch := list(islice(cases, CASES_AT_ONCE)):
        with tempfile.TemporaryDirectory() as folder:
            comparison = compare(release, batch, Path(folder))
        found += comparison.differences
        reached += comparison.reached
        payout_count += comparison.payout_count
        click.echo(f"{reached['event']:,} events, {payout_count:,} payouts, {len(found):,} differences")
    click.echo("Events with: " + ", ".join(f"{kind} {count}" for kind, count in sorted(reached.items())))
    if found:
        files = write([found[0].case], Path(tempfile.mkdtemp(prefix="fairshed-difference-")))
        click.echo(f"\n{report(found)}\n\nTo see the first alone: fairshed settle {files[0]} {files[1]}")
        raise SystemExit(1)


main()
