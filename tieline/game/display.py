"""Results of the game as text for a terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from tieline.game.equilibrium import BY_SEARCH, Equilibrium, ForecastOutcome
from tieline.game.history import Fit
from tieline.game.learning import LearningSummary
from tieline.game.sweep import liquidity_ratio


def show_equilibrium(result: Equilibrium) -> None:
    heading = "Equilibrium" if result.is_equilibrium else "No equilibrium found; the closest bids"
    found_by = BY_SEARCH if result.method == BY_SEARCH else "closed form"
    print(f"{heading} ({found_by}, {result.rule} rule)")
    pivotal = ", ".join(map(str, result.pivotal_bidders)) or "none"
    _facts(
        ("Liquidity", f"{result.regime}; pivotal bidder: {pivotal}"),
        ("Schedule", f"{result.schedule_mw:z.1f} MW; the best is {result.optimal_mw:.1f} MW"),
        ("Price", f"{result.price:z.2f} $/MWh"),
        ("Efficiency", f"{result.efficiency:z.2%}; {result.welfare_loss:z.2f} $/h is lost"),
        ("Deviating gains", f"at most {result.max_deviation_gain:.2f} $/h"),
    )
    if result.forecast:
        _show_forecast(result.forecast, result.realised_price)
    columns = zip(
        result.liquidity_mw, result.theta, result.allocation_mw, result.payoff, strict=True
    )
    _table(
        ("Bidder", "Liquidity MW", "Bid theta", "Allocation MW", "Payoff $/h"),
        ((str(at), *(f"{value:z.1f}" for value in row)) for at, row in enumerate(columns, start=1)),
    )
    for note in result.notes:
        print(note)
    if result.bounded:
        print()
        show_equilibrium(result.bounded)


def _show_forecast(outcome: ForecastOutcome, realised_price: float) -> None:
    nearer = "nearer to" if outcome.closer_than_tie_optimization else "no nearer to"
    _facts(
        ("Realised price", f"{realised_price:z.2f} $/MWh"),
        (
            "Tie optimization",
            f"{outcome.tie_optimization_mw:.1f} MW, {outcome.tie_optimization_efficiency:.2%} "
            f"efficient; CTS is {nearer} the best",
        ),
    )
    if condition := outcome.condition_2_18:
        verdict = "CTS is nearer" if condition.holds else "no claim for CTS"
        _facts(("In theory", f"{verdict}: {condition.left:.6g} against {condition.right:z.6g}"))


def show_learning(summary: LearningSummary) -> None:
    first, last = summary.seeds[0], summary.seeds[-1]
    seeds = f"seed {first}" if first == last else f"seeds {first} to {last}"
    print(f"Repeated play ({summary.rule} rule, {summary.rounds} rounds, {seeds})")
    _facts(
        ("Liquidity", summary.regime),
        (
            "Mean schedule",
            f"{summary.schedule_mw:z.1f} MW; the best is {summary.optimal_mw:.1f} MW",
        ),
        ("Nash schedule", f"{summary.nash_schedule_mw:z.1f} MW, with no forecast error"),
        ("Mean spread", f"{summary.realised_price:z.2f} $/MWh"),
        ("Mean efficiency", f"{summary.efficiency:.2%}"),
        ("Ties are broken", summary.tie_break),
    )
    _table(
        ("Bidder", "Nash theta", "Played in", "Least", "Most", "Mean reward $/h"),
        (
            (
                str(at + 1),
                f"{theta:.1f}",
                f"{summary.nash_share[at]:.1%}",
                f"{summary.least_nash_share[at]:.1%}",
                f"{summary.most_nash_share[at]:.1%}",
                f"{summary.reward[at]:z.1f}",
            )
            for at, theta in enumerate(summary.nash_theta)
        ),
    )
    holders: dict[str, list[str]] = {}
    for bidder, actions in enumerate(summary.actions, start=1):
        holders.setdefault(", ".join(f"{bid:.5g}" for bid in actions), []).append(str(bidder))
    for listed, bidders in holders.items():
        print(f"Actions of bidder {', '.join(bidders)}: {listed}")
    if not summary.nash_is_equilibrium:
        print("No equilibrium was found, so the Nash actions are only the closest bids.")


def show_sweep(points: Sequence[Equilibrium]) -> None:
    print(f"Efficiency at equilibrium ({points[0].rule} rule)")
    by_ratio: dict[float, list[Equilibrium]] = {}
    for point in points:
        by_ratio.setdefault(liquidity_ratio(point), []).append(point)
    fees = [f"Fee {point.fee:g}" for point in next(iter(by_ratio.values()))]
    _table(
        ("Liquidity / best flow", "Regime", *fees),
        (
            (f"{ratio:g}", row[0].regime, *map(_efficiency_cell, row))
            for ratio, row in by_ratio.items()
        ),
    )
    print(f"Deviating gains at most {max(point.max_deviation_gain for point in points):.2f} $/h.")
    if any(point.bounded for point in points):
        print("* A bidder's allocation is negative; compare --rule bounded.")


def _efficiency_cell(point: Equilibrium) -> str:
    if not point.is_equilibrium:
        return "none found"
    return f"{'*' if point.bounded else ''}{point.efficiency:z.2%}"


def show_fit(fit: Fit) -> None:
    print(f"Fit to {fit.intervals} intervals{' of synthetic data' if fit.synthetic else ''}")
    _facts(
        ("Spread", f"{fit.alpha:.5g} - {fit.beta:.5g} Q, for trade from {fit.direction}"),
        (
            "R squared",
            f"{fit.r_squared:.3f}; the slope's standard error is {fit.beta_standard_error:.2g}",
        ),
        ("Best schedule", f"{fit.optimal_mw:.1f} MW"),
        ("Mean", f"{fit.spread_mean:z.2f} $/MWh"),
        ("Absolute mean", f"{fit.spread_absolute_mean:.2f} $/MWh"),
        ("Std. deviation", f"{fit.spread_standard_deviation:.2f} $/MWh"),
    )
    if prices := fit.price_regression:
        equation = f"{prices.w1:.3f} price_a {prices.w2:+.5g} Q {prices.w3:+.5g}"
        _facts(("price_b", f"{equation}; adjusted R squared {prices.adjusted_r_squared:.3f}"))


def _facts(*facts: tuple[str, str]) -> None:
    for name, text in facts:
        print(f"  {name:<18}{text}")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for name in header:
        table.add_column(name, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    Console().print(table)
