"""The `tieline` command."""

import sys

import typer

from shared.errors import InputError, TielineError
from tieline.cli import game

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.add_typer(game.app, name="game")


def main() -> None:
    try:
        app()
    except TielineError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
