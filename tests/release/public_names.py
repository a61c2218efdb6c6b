"""Prints the commands, flags and library names of whichever Fairshed is imported, one a line."""

import inspect

import click

from fairshed import shapley
from fairshed.cli import main


def command_line(name, command):
    yield name
    for position, parameter in enumerate(command.params):
        if isinstance(parameter, click.Argument):
            yield f"{name} argument {position} takes {parameter.nargs}"
            continue
        for flag in parameter.opts + parameter.secondary_opts:
            yield f"{name} {flag} is_flag={parameter.is_flag} default={parameter.to_info_dict()['default']!r}"
            yield from (f"{name} {flag} {choice}" for choice in getattr(parameter.type, "choices", ()))
            yield from [f"{name} {flag} may be left out"] * (not parameter.required)
            yield from [f"{name} {flag} may be repeated"] * parameter.multiple


def library(name, thing):
    yield name
    if inspect.isclass(thing):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__ if _is_public(base))
        for member in {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}:
            if not member.startswith("_"):
                yield from library(f"{name}.{member}", getattr(thing, member, None))
        thing = thing.__init__
    if inspect.isfunction(thing):
        for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
            place = "by keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"at {position}"
            yield f"{name}({parameter.name}) {place}, default {parameter.default!r}"


def _is_public(base):
    return base.__module__ == "builtins" or base.__name__ in shapley.__all__


context = click.Context(main)
print(*command_line("fairshed", main), sep="\n")
for each in main.list_commands(context):
    print(*command_line(f"fairshed {each}", main.get_command(context, each)), sep="\n")
for each in shapley.__all__:
    print(*library(f"shapley.{each}", getattr(shapley, each)), sep="\n")
