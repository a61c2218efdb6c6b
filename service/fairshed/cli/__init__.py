"""The `fairshed` command. Each subcommand is the `command` of the module with its name."""

from importlib import import_module

import click

from fairshed import __version__

COMMANDS = [
    "demo",
    "settle",
    "backtest",
    "convert",
    "inspect",
    "publish",
    "worker",
    "verify",
    "losses",
    "erase",
    "reproduce",
]


class LazyGroup(click.Group):
    """Imports only the command that runs, so that `convert` does not wait for Faust or Numba."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fairshed")
def main() -> None:
    """Split the reward or penalty of a demand-response event by Shapley value."""
