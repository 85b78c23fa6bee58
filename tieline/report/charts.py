"""The page's charts of bounds, traffic, bids and sampled costs."""

from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from coordinator.results.market import ClearedBid
from coordinator.results.schedule import Bounds, relative_gap
from tieline.analysis.markets.sweep import SweepPoint
from tieline.report.conversation import Conversation
from tieline.report.drawing import BLUE, FAINT, GREEN, GREY, INK, ORANGE, RED, drawing, with_commas
from tieline.report.wording import named, shortened

# Early lower bounds can lie millions below the optimum; the chart shows this share around it.
BOUNDS_WITHIN = 1.0
LEAST_GAP_DRAWN = 1e-12
MOST_MARKERS = 60
MOST_BIDS_DRAWN = 24
MOST_BARS = 120
MOST_BINS = 60


def bounds_chart(history: Sequence[Bounds]) -> Markup | None:
    rounds = np.array([each.round for each in history])
    lower = np.array([each.lower_bound for each in history], dtype=float)
    upper = np.array([each.cost for each in history], dtype=float)
    known = np.concatenate([lower[~np.isnan(lower)], upper[~np.isnan(upper)]])
    if not len(known):
        return None
    gaps = [
        (each.round, max(relative_gap(each.lower_bound, each.cost), LEAST_GAP_DRAWN))
        for each in history
        if each.lower_bound is not None and each.cost is not None
    ]
    gaps = gaps if len(gaps) > 1 else []
    size = 4 * (len(history) <= MOST_MARKERS)
    with drawing("bounds", "The best cost, the lower bound and their gap by round", 3.1) as made:
        panels = made.figure.subplots(1, 1 + bool(gaps), sharex=True, squeeze=False)[0]
        costs = panels[0]
        costs.plot(
            rounds, upper, "o-", color=BLUE, ms=1.3 * size, zorder=3, label="Best feasible cost"
        )
        costs.plot(rounds, lower, "s--", color=ORANGE, markersize=size, label="Lower bound")
        near = known[np.abs(known - known[-1]) <= BOUNDS_WITHIN * max(abs(known[-1]), 1.0)]
        spare = max(0.12 * np.ptp(near), 1e-4 * abs(known[-1]), 0.01)
        costs.set(title="Bounds, $/h", ylim=(near.min() - spare, near.max() + spare))
        costs.yaxis.set_major_formatter(with_commas())
        costs.legend(loc="best")
        if gaps:
            panels[1].semilogy(*np.array(gaps).T, "o-", color=INK, markersize=size)
            panels[1].set_title("Proven relative gap")
            panels[1].yaxis.set_major_formatter("{x:.0e}")
            panels[1].yaxis.set_minor_locator(NullLocator())
        for axes in panels:
            _by_round(axes)
    return made.svg


def traffic_chart(conversation: Conversation) -> Markup | None:
    rounds = sorted(conversation.bytes_asked)
    if not rounds:
        return None
    asked = [conversation.bytes_asked[each] for each in rounds]
    answered = [conversation.bytes_answered[each] for each in rounds]
    labels, colours = ("Coordinator to areas", "Areas to coordinator"), ("#aab4c0", BLUE)
    with drawing("traffic", "The bytes sent each way in each round", 2.2) as made:
        axes = made.figure.subplots()
        if len(rounds) <= MOST_BARS:
            axes.bar(rounds, asked, color=colours[0], label=labels[0])
            axes.bar(rounds, answered, bottom=asked, color=colours[1], label=labels[1])
        else:
            axes.stackplot(rounds, asked, answered, colors=colours, labels=labels, step="mid")
        axes.yaxis.set_major_formatter(EngFormatter("B"))
        _by_round(axes)
        made.figure.legend(loc="outside upper right", ncols=2)
    return made.svg


def bids_chart(bids: Sequence[ClearedBid]) -> Markup | None:
    if len(bids) > MOST_BIDS_DRAWN:
        bids = sorted(bids, key=lambda bid: -bid.cleared_mw)[:MOST_BIDS_DRAWN]
    if not bids:
        return None
    rows = np.arange(len(bids))
    label = "Each bid's cleared quantity, and its price beside the market's"
    with drawing("bids", label, 1.2 + 0.22 * len(bids)) as made:
        mw, prices = made.figure.subplots(1, 2, sharey=True)
        mw.barh(rows, [bid.max_mw for bid in bids], color=FAINT, label="Offered")
        mw.barh(rows, [bid.cleared_mw for bid in bids], color=BLUE, label="Cleared")
        mw.set_yticks(rows, [shortened(bid.id, 20) for bid in bids])
        mw.set(xlabel="MW", ylabel="Bid", ylim=(len(bids) - 0.4, -0.6))
        asks = np.array([bid.price for bid in bids])
        gaps = np.array([bid.price_gap for bid in bids], dtype=float)
        prices.hlines(rows, asks, gaps, color="#aab4c0")
        prices.plot(asks, rows, "o", color=INK, markerfacecolor="white", ms=8, label="Asks")
        prices.plot(gaps, rows, "D", color=ORANGE, markersize=4.5, label="Price spread")
        prices.set_xlabel("$/MWh")
        prices.grid(axis="x")
        made.figure.legend(loc="outside upper right", ncols=4)
    return made.svg


def histogram(costs: Mapping[str, Sequence[float]], worst: float | None = None) -> Markup | None:
    """One panel for each policy or mechanism, on common axes. `worst` is a proven worst case."""
    drawn = {key: np.array(values) for key, values in costs.items() if values}
    if not drawn:
        return None
    together = np.concatenate(list(drawn.values()))
    spare = max(1e-6 * np.abs(together).max(), 0.01)
    bins = min(MOST_BINS, 2 + int(2.5 * np.sqrt(len(together) / len(drawn))))
    edges = np.linspace(together.min() - spare, together.max() + spare, bins + 1).tolist()
    with drawing("histogram", "Histograms of the sampled costs", 0.7 + 1.2 * len(drawn)) as made:
        panels = made.figure.subplots(len(drawn), sharex=True, sharey=True, squeeze=False)[:, 0]
        colours = GREEN, BLUE, ORANGE
        for index, (axes, (key, values)) in enumerate(zip(panels, drawn.items(), strict=True)):
            axes.hist(values, edges, color=colours[index % 3], edgecolor="white", linewidth=0.5)
            keys = [axes.axvline(values.mean(), color=INK, linestyle=":", label="Mean")]
            if worst is not None:
                keys.append(axes.axvline(worst, color=RED, ls="--", label="Robust worst case"))
            axes.set(title=named(key), ylabel="Samples")
            axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        panels[-1].set_xlabel("Cost, $/h")
        panels[-1].xaxis.set_major_formatter(with_commas())
        made.figure.legend(handles=keys, loc="outside upper right", ncols=2)
    return made.svg


def sweep_chart(sweep: Sequence[SweepPoint], joint_cost: float | None) -> Markup | None:
    solved = [each for each in sweep if each.cost is not None]
    if not solved:
        return None
    places = np.arange(len(solved))
    total, generation, cleared = np.array(
        [(each.cost, each.generation_cost, each.cleared_mw) for each in solved], dtype=float
    ).T
    with drawing("sweep", "GCTS's costs and volume as the bids' price falls", 3.0) as made:
        costs, volume = made.figure.subplots(1, 2, sharex=True)
        costs.plot(places, total, "o-", color=BLUE, markersize=4, label="Total")
        costs.plot(places, generation, "s--", color=ORANGE, markersize=4, label="Generation")
        if joint_cost is not None:
            costs.axhline(joint_cost, color=GREY, linestyle=":", label="Joint dispatch")
        costs.set_title("Cost, $/h")
        costs.yaxis.set_major_formatter(with_commas())
        costs.legend()
        volume.bar(places, cleared, color=BLUE)
        volume.set_title("Cleared, MW")
        for axes in (costs, volume):
            axes.set_xticks(places, [f"{each.price:g}" for each in solved])
            axes.set_xlabel("Every bid's price, $/MWh")
            axes.grid(axis="y")
    return made.svg


def _by_round(axes: Axes) -> None:
    axes.set_xlabel("Round")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="y")
