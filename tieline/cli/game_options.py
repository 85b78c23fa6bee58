"""The options that the `tieline game` commands share, and what they describe."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shared.errors import InputError
from tieline.cli.options import OptionGroup, StudyOptions
from tieline.game.rule import Rule
from tieline.labels import printable

if TYPE_CHECKING:
    from tieline.game.model import CtsGame
    from tieline.game.spread import Spread


def _source(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="The spread: one source")


def _check_plot_format(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{path}: a plot's name must end in .png or .svg")
    return path


Liquidity = Annotated[str, typer.Option(metavar="MW,MW,...", help="Each bidder's liquidity.")]
Ftrs = Annotated[
    list[str] | None,
    typer.Option(
        metavar="BIDDER,MW,ALPHA,BETA",
        help="An FTR that pays (ALPHA - BETA x flow) x MW to a bidder, counted from 1. Repeatable.",
    ),
]
RuleOption = Annotated[
    Rule, typer.Option(help="signed lets an allocation go negative, as the closed forms do.")
]
CsvFile = Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Write a CSV table.")]
PlotFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write a .png or .svg plot.", callback=_check_plot_format),
]


@dataclass(frozen=True)
class SpreadOptions(OptionGroup):
    """The four ways to give the spread."""

    alpha: Annotated[
        float | None, _source("--alpha", "A", "The spread at zero flow, in $/MWh.")
    ] = None
    beta: Annotated[float | None, _source("--beta", "B", "Its fall with each MW of flow.")] = None
    table: Annotated[
        Path | None, _source("--spread", "FILE", "A CSV of flow_mw,spread: any falling spread.")
    ] = None
    history: Annotated[
        Path | None, _source("--history", "FILE", "A CSV of flow_mw,price_a,price_b to fit.")
    ] = None
    study: Annotated[
        str | None, _source("--study", "STUDY", "A study of two areas: their supply curves.")
    ] = None

    def chosen(self, options: StudyOptions) -> "Spread":
        from tieline.game.spread import Spread

        if self.study is None and options.given():
            raise InputError(f"--{next(iter(options.given())).replace('_', '-')} needs --study")
        if len(self.given().keys() - {"beta"}) == 1 and (self.alpha is None) == (self.beta is None):
            if self.alpha is not None and self.beta is not None:
                return Spread.affine(self.alpha, self.beta)
            if self.table:
                return Spread.from_csv(self.table)
            if self.study:
                return _spread_of(self.study, options)
            if self.history:
                return _fitted_to(self.history)
        raise InputError(
            "give the spread in one way: --alpha with --beta, --spread, --history or --study"
        )


@dataclass(frozen=True)
class MarketOptions(OptionGroup):
    """What the bidders pay and hold, and how their offers are cleared."""

    fee: Annotated[float, typer.Option(metavar="C", help="The transaction fee, in $/MWh.")] = 0.0
    ftr: Ftrs = None
    rule: RuleOption = Rule.SIGNED
    forecast: Annotated[
        str | None,
        typer.Option(metavar="ALPHA,BETA", help="The spread that the operators clear on."),
    ] = None
    forecast_error: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="The operators overrate alpha by this, such as 0.1."),
    ] = None

    def game(self, spread: "Spread", liquidity: str) -> "CtsGame":
        from tieline.game.model import CtsGame

        ftrs = [parse_numbers("--ftr", text, "BIDDER,MW,ALPHA,BETA") for text in self.ftr or []]
        return CtsGame(spread, parse_numbers("--liquidity", liquidity), self.fee, ftrs, self.rule)

    def forecast_of(self, spread: "Spread") -> "Spread | None":
        if self.forecast_error is None:
            return parse_affine("--forecast", self.forecast)
        if self.forecast is not None:
            raise InputError("give --forecast or --forecast-error, not both")
        return spread.misjudged(self.forecast_error)


def _spread_of(study: str, options: StudyOptions) -> "Spread":
    from tieline.game.supply import study_interface
    from tieline.study import run_notices

    loaded = options.load(study)
    found = study_interface(loaded)
    for notice in run_notices(loaded, None):
        print(printable(f"notice: {notice}"), file=sys.stderr)
    print(f"{study}: trade from area {found.exporter} to area {found.importer}", file=sys.stderr)
    return found.spread


def _fitted_to(history: Path) -> "Spread":
    from tieline.game.history import fit_spread

    fitted = fit_spread(history)
    print(
        f"{history}: alpha {fitted.alpha:.5g}, beta {fitted.beta:.5g}, R squared "
        f"{fitted.r_squared:.3f}, for trade from {fitted.direction}"
        + (" (synthetic data)" if fitted.synthetic else ""),
        file=sys.stderr,
    )
    return fitted.spread


def parse_numbers(flag: str, text: str, form: str | None = None) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, not {text!r}") from None
    if form and len(numbers) != len(form.split(",")):
        raise InputError(f"{flag} takes {form}, not {text!r}")
    return numbers


def parse_affine(flag: str, text: str | None) -> "Spread | None":
    from tieline.game.spread import Spread

    if text is None:
        return None
    alpha, beta = parse_numbers(flag, text, "ALPHA,BETA")
    try:
        return Spread.affine(alpha, beta)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
