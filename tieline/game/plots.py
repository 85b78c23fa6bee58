"""Figures of the game. A `draw_` function fills given axes; a `_figure` one lays out a page."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tieline.game import FORMAT_VERSION
from tieline.game.equilibrium import Equilibrium
from tieline.game.export import creating
from tieline.game.history import Fit, History
from tieline.game.learning import Play
from tieline.game.sweep import liquidity_ratio

SMOOTHING_ROUNDS = 50
MOST_IN_LEGEND = 10
SERIES_LABELS = {
    "schedule_mw": "Schedule (MW)",
    "schedule_ratio": "$Q_{CTS}$ / $Q_{TO}$",
    "realised_price": "Realised spread ($/MWh)",
}


def save_figure(figure: Figure, path: Path) -> None:
    """Write PNG or SVG, as the suffix says."""
    with creating(path):
        figure.savefig(path, dpi=150, metadata={"Description": f"format_version {FORMAT_VERSION}"})


def draw_nash_share(axes: Axes, play: Play) -> None:
    """Figure 2.3."""
    for bidder, share in enumerate(play.cumulative_nash_share.T, start=1):
        pivotal = " (pivotal)" if bidder in play.equilibrium.pivotal_bidders else ""
        axes.plot(np.arange(1, len(share) + 1), share, label=f"Bidder {bidder}{pivotal}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="Round", ylabel="Rounds with the Nash action so far", ylim=(-0.02, 1.02))
    _finish(axes)


def draw_series(axes: Axes, series: str, plays: Mapping[str, Play]) -> None:
    """Figures 2.4 and 2.6: each round as a faint dot, under the mean of the latest rounds.

    The runs share a spread and a forecast.
    """
    for label, play in plays.items():
        values = getattr(play, series)
        rounds = np.arange(1, len(values) + 1)
        sums = np.convolve(values, np.ones(SMOOTHING_ROUNDS))[: len(values)]
        (line,) = axes.plot(rounds, sums / np.minimum(rounds, SMOOTHING_ROUNDS), label=label)
        axes.scatter(rounds, values, s=2, color=line.get_color(), alpha=0.15, rasterized=True)
    if series == "schedule_mw":
        spread, forecast = play.game.spread, play.forecast
        axes.axhline(spread.optimal_mw, color="black", linestyle="--", label="Best schedule")
        if forecast != spread:
            axes.axhline(forecast.optimal_mw, color="black", linestyle=":", label="Forecast's best")
    axes.set(xlabel="Round", ylabel=SERIES_LABELS[series])
    _finish(axes)


def learning_figure(play: Play) -> Figure:
    nash = play.equilibrium
    title = f"Repeated play: {nash.regime} liquidity, {nash.rule} rule, seed {play.seed}"
    figure, (shares, *others) = _page(title, rows=2, columns=2)
    draw_nash_share(shares, play)
    for axes, series in zip(others, SERIES_LABELS, strict=True):
        draw_series(axes, series, {f"Mean of the last {SMOOTHING_ROUNDS} rounds": play})
    return figure


def sweep_figure(points: Sequence[Equilibrium]) -> Figure:
    title = f"Equilibria over liquidity and fee, {points[0].rule} rule"
    figure, (efficiency, price) = _page(title, rows=1, columns=2)
    for fee, group in groupby(points, key=lambda point: point.fee):
        # A point that is no equilibrium leaves a gap in its line.
        ratios, efficiencies, prices = np.transpose(
            [
                (liquidity_ratio(point), point.efficiency, point.price)
                if point.is_equilibrium
                else (np.nan,) * 3
                for point in group
            ]
        )
        efficiency.plot(ratios, efficiencies, marker=".", label=f"Fee {fee:g} $/MWh")
        price.plot(ratios, prices, marker=".", label=f"Fee {fee:g} $/MWh")
    efficiency.yaxis.set_major_formatter(PercentFormatter(1))
    for axes, label in ((efficiency, "Efficiency"), (price, "Spread ($/MWh)")):
        axes.set(xlabel="Total liquidity / $Q_{TO}$", ylabel=label)
        _finish(axes)
    return figure


def history_figure(history: History, fit: Fit) -> Figure:
    """Figure 2.7, beside the fitted line."""
    title = "Spread, price b less price a" + (" (synthetic data)" if fit.synthetic else "")
    figure, (series, scatter) = _page(title, rows=1, columns=2)
    statistics = (
        f"Mean {fit.spread_mean:.2f}, absolute mean {fit.spread_absolute_mean:.2f}, "
        f"std. dev. {fit.spread_standard_deviation:.2f}"
    )
    series.plot(np.arange(1, fit.intervals + 1), history.spread, linewidth=0.6, label=statistics)
    series.set(xlabel="Interval", ylabel="Spread ($/MWh)")
    scatter.plot(history.flow_mw, history.spread, ".", markersize=3, alpha=0.5, rasterized=True)
    ends = np.array([history.flow_mw.min(), history.flow_mw.max()])
    scatter.plot(ends, fit.spread_from_a_to_b(ends), label=f"Fit, R² = {fit.r_squared:.3f}")
    scatter.set(xlabel="Flow from a to b (MW)", ylabel="Spread ($/MWh)")
    _finish(series)
    _finish(scatter)
    return figure


def _page(title: str, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(5.5 * columns, 3.8 * rows), layout="constrained")
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def _finish(axes: Axes) -> None:
    axes.grid(alpha=0.3)
    if len(axes.get_legend_handles_labels()[1]) <= MOST_IN_LEGEND:
        axes.legend(fontsize="small")
