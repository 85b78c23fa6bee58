"""The `tieline` command's tree, as Typer builds it."""

import typer.main

from tieline.cli import app


def _leaves(command, words=()):
    if not hasattr(command, "commands"):
        yield " ".join(words), command
    for name, child in getattr(command, "commands", {}).items():
        yield from _leaves(child, (*words, name))


COMMANDS = dict(_leaves(typer.main.get_command(app)))


def options_of(name):
    return {p.opts[0]: p for p in COMMANDS[name].params if p.param_type_name == "option"}


def arguments_of(name):
    return [p for p in COMMANDS[name].params if p.param_type_name == "argument"]
