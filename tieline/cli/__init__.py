"""The `tieline` command."""

import sys

import typer

from shared.errors import InputError, TielineError
from tieline.cli import (
    audit,
    certificates,
    clear,
    compare,
    game,
    parties,
    report,
    reproduce,
    runs,
    settle,
    solve,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(solve.solve)
app.command()(clear.clear)
app.command()(settle.settle)
app.command()(audit.audit)
app.command()(report.report)
app.command()(reproduce.reproduce)
app.add_typer(compare.app, name="compare")
app.add_typer(game.app, name="game")
app.command()(parties.split)
app.add_typer(parties.init_app, name="init")
app.add_typer(certificates.app, name="certificates")
app.command()(parties.agent)
app.command()(parties.coordinator)
app.command()(parties.health)
app.add_typer(runs.app, name="runs")


def main() -> None:
    try:
        app()
    except TielineError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
