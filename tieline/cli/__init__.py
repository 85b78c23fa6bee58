"""The `tieline` command."""

import sys
from typing import Annotated

import typer

from shared.errors import TielineError
from tieline.cli import (
    audit,
    certificates,
    clear,
    compare,
    coordinator,
    export,
    game,
    offers,
    parties,
    report,
    reproduce,
    runs,
    settle,
    simulate,
    solve,
    status,
    update,
)
from tieline.cli.display import tolerate_any_name
from tieline.cli.options import flag

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(solve.solve)
app.command()(simulate.simulate)
app.command()(clear.clear)
app.command()(settle.settle)
app.command()(audit.audit)
app.command()(report.report)
app.command()(reproduce.reproduce)
app.add_typer(compare.app, name="compare")
app.add_typer(game.app, name="game")
app.command()(export.export)
app.command()(offers.offers)
app.command()(parties.split)
app.command()(update.update)
app.command()(parties.manifests)
app.add_typer(parties.init_app, name="init")
app.add_typer(certificates.app, name="certificates")
app.command()(parties.agent)
app.command()(coordinator.coordinator)
app.command()(status.status)
app.command()(parties.health)
app.add_typer(runs.app, name="runs")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tieline {version('tieline')}")
        raise typer.Exit


@app.callback()
def _tieline(
    version: Annotated[
        bool, flag("--version", "Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Exact tie-line schedules between grid operators who keep their data at home.

    To begin, try: tieline solve two-area-44
    """


def main() -> None:
    tolerate_any_name()
    try:
        app()
    except TielineError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        # Such as a full disk under standard output.
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
