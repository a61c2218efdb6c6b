"""How a command fails without a traceback."""

import click


class BadInput(click.ClickException):
    """A file, flag or setting that the user has to correct."""

    exit_code = 2


class Unavailable(click.ClickException):
    """A broker, database or port that did not answer or could not be used."""

    exit_code = 3
