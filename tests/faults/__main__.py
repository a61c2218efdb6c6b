"""The long run: `python -m tests.faults --faults 200 --seed 1`.

A seed fixes the faults and their order. When each one strikes also depends on the machine's timing.
"""

import shutil
import tempfile

import click

from tests.faults.plan import CAN_FAIL_WRITES, plan, run
from tests.support.kafka import LocalKafka
from tests.support.postgres import LocalPostgres


@click.command()
@click.option("--faults", type=click.IntRange(min=1), default=200, show_default=True)
@click.option("--seed", type=int, default=1, show_default=True)
def main(faults, seed):
    """Put two workers on Apache Kafka and PostgreSQL through faults, and audit their topics."""
    if reason := LocalKafka.missing() or LocalPostgres.missing():
        raise click.ClickException(reason)
    if not CAN_FAIL_WRITES:
        click.echo("Without prlimit, no disk write is made to fail.")
    folder = tempfile.mkdtemp(prefix="fairshed-faults-")
    click.echo(f"The workers' logs are in {folder}, and stay there if something is wrong.")
    with LocalKafka() as kafka, LocalPostgres() as postgres:
        verdict = run(kafka, postgres, folder, plan(faults, seed), seed)
    for title, counts in (("Faults", verdict.faults), ("Audited", verdict.messages)):
        click.echo(f"\n{title}")
        for name, count in counts.most_common():
            click.echo(f"{count:7} {name}")
    if verdict.findings:
        raise click.ClickException("\n".join([f"{len(verdict.findings)} findings:", *verdict.findings]))
    click.echo(f"\nAfter {verdict.faults.total()} faults, no payout is lost, doubled, unbalanced or wrong.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
