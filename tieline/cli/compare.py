"""`tieline compare`: several ways of scheduling, or two runs, side by side."""

import typer

from tieline.cli import compare_markets, compare_privacy, compare_robust, compare_runs

app = typer.Typer(help="Set ways of scheduling, or two runs, side by side.", no_args_is_help=True)
app.command()(compare_robust.robust)
app.command()(compare_markets.markets)
app.command()(compare_privacy.privacy)
app.command()(compare_runs.runs)
