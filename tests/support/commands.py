"""The `tieline` command in this process: its tree as Typer builds it, and running it."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import pytest
import typer.main

from tieline.cli import app, main


def _leaves(node, words=()):
    if not hasattr(node, "commands"):
        yield " ".join(words), node
    for name, child in getattr(node, "commands", {}).items():
        yield from _leaves(child, (*words, name))


# Typer would build the whole tree again for each command that a test runs.
typer.main.get_command = cache(typer.main.get_command)
COMMANDS = dict(_leaves(typer.main.get_command(app)))


def options_of(name):
    options = (p for p in COMMANDS[name].params if p.param_type_name == "option")
    return {p.opts[0]: p for p in options if not p.hidden}


def arguments_of(name):
    return [p for p in COMMANDS[name].params if p.param_type_name == "argument"]


class Printed(NamedTuple):
    out: str
    err: str


def command(*arguments, status=0):
    """What `tieline ARGUMENTS` prints. It must end with this exit status."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["tieline", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert (ended.value.code or 0) == status, err.getvalue()
    return Printed(out.getvalue(), err.getvalue())
