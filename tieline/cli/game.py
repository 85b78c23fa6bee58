"""`tieline game`: the CTS game of chapter 2."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from tieline.cli.game_options import (
    CsvFile,
    Ftrs,
    Liquidity,
    MarketOptions,
    PlotFile,
    RuleOption,
    SpreadOptions,
    parse_affine,
    parse_numbers,
)
from tieline.cli.options import (
    JsonOption,
    SeedOption,
    StudyOptions,
    flag,
    with_groups,
)
from tieline.game import FORMAT_VERSION
from tieline.game.rule import Rule

app = typer.Typer(
    help="The CTS game: what thin liquidity, fees, FTRs and forecast errors cost an interface.",
    no_args_is_help=True,
)

NO_EQUILIBRIUM = 3


@app.command()
@with_groups
def equilibrium(
    liquidity: Liquidity,
    source: SpreadOptions,
    study_options: StudyOptions,
    market: MarketOptions,
    conjecture: Annotated[
        str | None, typer.Option(metavar="ALPHA,BETA", help="The spread that the bidders expect.")
    ] = None,
    approximate: Annotated[
        bool, flag("--approximate", "For equal bidders: the closed form for a small fee.")
    ] = False,
    csv: CsvFile = None,
    as_json: JsonOption = False,
) -> None:
    """Find a Nash equilibrium, its efficiency, and the most that a bidder gains by deviating."""
    from tieline.game import display, export
    from tieline.game.equilibrium import find_equilibrium

    export.check_new_files(csv)
    game = market.game(source.chosen(study_options), liquidity)
    result = find_equilibrium(
        game,
        forecast=market.forecast_of(game.spread),
        conjecture=parse_affine("--conjecture", conjecture),
        approximate=approximate,
    )
    if csv:
        export.write_records(csv, export.bidder_records(result))
    if as_json:
        _print_json(asdict(result))
    else:
        display.show_equilibrium(result)
    if not result.is_equilibrium:
        raise typer.Exit(NO_EQUILIBRIUM)


@app.command()
@with_groups
def learn(
    liquidity: Liquidity,
    source: SpreadOptions,
    study_options: StudyOptions,
    market: MarketOptions,
    noise: Annotated[
        float,
        typer.Option(metavar="SD", help="The realised spread's standard deviation, in $/MWh."),
    ] = 0.0,
    rounds: Annotated[int, typer.Option(metavar="N", help="Rounds in each run.")] = 3000,
    seed: SeedOption = 0,
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, help="Runs, with seeds from --seed up.")
    ] = 1,
    rho: Annotated[float, typer.Option(metavar="R", help="How much bidders explore.")] = 2.0,
    actions: Annotated[
        str | None,
        typer.Option(metavar="THETA,...", help="The bids to choose from. Default: ten, with Nash."),
    ] = None,
    csv: CsvFile = None,
    plot: PlotFile = None,
    as_json: JsonOption = False,
) -> None:
    """Let bidders learn from their own rewards in repeated play. The plot shows the first run."""
    from tieline.game import display, export
    from tieline.game.learning import learn_bids, summarise

    export.check_new_files(csv, plot)
    game = market.game(source.chosen(study_options), liquidity)
    cleared_on = market.forecast_of(game.spread)
    bids = None if actions is None else parse_numbers("--actions", actions)
    plays = [
        learn_bids(
            game, rounds=rounds, seed=each, rho=rho, noise=noise, forecast=cleared_on, actions=bids
        )
        for each in range(seed, seed + runs)
    ]
    if csv:
        export.write_records(csv, export.round_records(plays))
    if plot:
        from tieline.game import plots

        plots.save_figure(plots.learning_figure(plays[0]), plot)
    if as_json:
        _print_json(asdict(summarise(plays)))
    else:
        display.show_learning(summarise(plays))


@app.command()
@with_groups
def sweep(
    liquidity: Liquidity,
    source: SpreadOptions,
    study_options: StudyOptions,
    fees: Annotated[str, typer.Option(metavar="C,C,...", help="Fees, in $/MWh.")] = "0,2,4,8",
    ratios: Annotated[
        str | None,
        typer.Option(
            metavar="X,X,...", help="Total liquidity over the best flow. Default: 0.1 to 3."
        ),
    ] = None,
    ftr: Ftrs = None,
    rule: RuleOption = Rule.SIGNED,
    csv: CsvFile = None,
    plot: PlotFile = None,
    as_json: JsonOption = False,
) -> None:
    """Tabulate efficiency over liquidity and fee. Bidders keep their shares of the liquidity."""
    from tieline.game import display, export
    from tieline.game.sweep import LIQUIDITY_RATIOS, sweep_equilibria

    export.check_new_files(csv, plot)
    points = sweep_equilibria(
        MarketOptions(ftr=ftr, rule=rule).game(source.chosen(study_options), liquidity),
        parse_numbers("--fees", fees),
        LIQUIDITY_RATIOS if ratios is None else parse_numbers("--ratios", ratios),
    )
    if csv:
        export.write_records(csv, export.sweep_records(points))
    if plot:
        from tieline.game import plots

        plots.save_figure(plots.sweep_figure(points), plot)
    if as_json:
        _print_json({"rule": rule, "points": list(export.sweep_records(points))})
    else:
        display.show_sweep(points)
    if not all(point.is_equilibrium for point in points):
        raise typer.Exit(NO_EQUILIBRIUM)


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV of flow_mw,price_a,price_b.")],
    plot: PlotFile = None,
    as_json: JsonOption = False,
) -> None:
    """Fit an affine spread to an interface's flows and prices."""
    from tieline.game import display, export
    from tieline.game.history import fit_spread, read_history

    export.check_new_files(plot)
    history = read_history(file)
    result = fit_spread(history)
    if plot:
        from tieline.game import plots

        plots.save_figure(plots.history_figure(history, result), plot)
    if as_json:
        _print_json(asdict(result))
    else:
        display.show_fit(result)


@app.command()
def example(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The CSV file to create.")],
) -> None:
    """Write a synthetic history of flows and prices, to try `fit` on."""
    from tieline.game import export
    from tieline.game.history import synthetic_history

    export.check_new_files(file)
    export.write_records(file, export.synthetic_records(synthetic_history()))
    print(f"Wrote {file}: synthetic flows and prices, not market data.")


def _print_json(result: dict[str, Any]) -> None:
    print(json.dumps({"format_version": FORMAT_VERSION, **result}, indent=2, allow_nan=False))
