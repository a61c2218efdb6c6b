"""The long run: `python -m tests.faults --faults 200 --seed 1`.

A seed fixes the faults and their order. When each one strikes also depends on the machine's timing.
"""

import shutil
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import click

from tests.faults.plan import CAN_FAIL_WRITES, CLUSTER_KINDS, KINDS, plan, run_in_turn
from tests.support.kafka import LocalKafka
from tests.support.postgres import LocalPostgres


@click.command()
@click.option("--faults", type=click.IntRange(min=1), default=200, show_default=True)
@click.option("--seed", type=int, default=1, show_default=True)
@click.option("--jobs", type=click.IntRange(min=1), default=1, help="Deployments at once.")
@click.option("--only", type=int, multiple=True, help="Repeat only this deployment, from 1.")
@click.option("--cluster", is_flag=True, help="On three brokers and a standby, with their faults too.")
def main(faults, seed, jobs, only, cluster):
    """Put two workers on Apache Kafka and PostgreSQL through faults, and audit their topics."""
    if reason := LocalKafka.missing() or LocalPostgres.missing():
        raise click.ClickException(reason)
    if not CAN_FAIL_WRITES:
        click.echo("Without prlimit, no disk write is made to fail.")
    folder = tempfile.mkdtemp(prefix="fairshed-faults-")
    click.echo(f"The workers' logs are in {folder}, and stay there if something is wrong.")
    deployments = [
        (f"seed {seed}, deployment {number}", its_faults)
        for number, its_faults in enumerate(plan(faults, seed, CLUSTER_KINDS if cluster else KINDS), start=1)
        if number in only or not only
    ]
    shares = [deployments[job::jobs] for job in range(min(jobs, len(deployments)))]
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        runs = [pool.submit(run_in_turn, folder, share, cluster) for share in shares]
        verdicts = [verdict for one in runs for verdict in one.result()]
    _report("Faults", [verdict.faults for verdict in verdicts])
    _report("Messages audited", [verdict.messages for verdict in verdicts])
    if findings := [line for verdict in verdicts for line in verdict.findings]:
        raise click.ClickException("\n".join([f"{len(findings)} finding(s):", *findings]))
    click.echo("\nNo payout is lost, doubled or unbalanced, and each equals that of `fairshed settle`.")
    shutil.rmtree(folder)


def _report(title, counters):
    counts = sum(counters, Counter())
    click.echo(f"\n{title}: {counts.total()}")
    for name, count in counts.most_common():
        click.echo(f"{count:7} {name}")


if __name__ == "__main__":
    main()
