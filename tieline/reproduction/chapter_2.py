"""Chapter 2: the CTS game."""

from dataclasses import replace
from functools import cache

import numpy as np

from tieline.game import plots
from tieline.game.equilibrium import Equilibrium, find_equilibrium
from tieline.game.history import fit_spread, synthetic_history
from tieline.game.learning import Play, learn_bids
from tieline.game.model import CtsGame
from tieline.game.spread import Spread
from tieline.game.sweep import liquidity_ratio, sweep_equilibria
from tieline.reproduction.experiment import Chapter, Findings, panels
from tieline.reproduction.verdicts import (
    STANDARD_ERRORS,
    ComparedValue,
    OwnSystem,
    Reason,
    agrees,
    claimed,
    compared,
)

# The publication omits α and β. These follow from its Q_TO and its pivotal bid.
ALPHA, BETA = 40.06, 0.026833
SPREAD = Spread.affine(ALPHA, BETA)
FORECAST = Spread.affine(1.1 * ALPHA, BETA)
LIQUIDITY_MW = {"intermediate": (298, 223, 194, 149, 893), "high": (596, 522, 640, 373, 893)}
PRINTED_OPTIMAL_MW = 1493
FTR_MW, FTR_ALPHA, FTR_BETA = 800, 35.7, 0.02
FEES = (0, 8)
SEEDS = 20
CHAPTER = Chapter()


@CHAPTER.experiment(
    "Section 2.4",
    "Equilibria of the two markets",
    f"The spread is {ALPHA} − {BETA} Q. Its α and β were fitted to the printed Q_TO and θ of"
    " bidder 5, with the square that (2.11) lacks, so those two rows are no independent test."
    " The figure scales all liquidities alike.",
)
def equilibria() -> Findings:
    thin, liquid = (find_equilibrium(_game(liquidity)) for liquidity in LIQUIDITY_MW)
    by_formula = _schedule_by_formula(max(thin.liquidity_mw))
    slip = Reason(
        f"The chapter's own formula, with its printed data, gives {by_formula:.1f} MW.",
        agrees(f"{by_formula:.1f}", thin.schedule_mw),
    )
    points = sweep_equilibria(_game("intermediate"), FEES)
    pivotal = [at.efficiency for at in points if at.fee == 0 and at.regime == "intermediate"]
    rows = [
        compared("Q_TO, MW", str(PRINTED_OPTIMAL_MW), thin.optimal_mw),
        compared("Intermediate liquidity: θ of bidder 5", "4882", thin.theta[4]),
        compared("Intermediate liquidity: largest θ of bidders 1 to 4", "0", max(thin.theta[:4])),
        compared("Intermediate liquidity: Q_CTS, MW", "1176", thin.schedule_mw, slip),
        compared("High liquidity: largest θ", "0", max(liquid.theta)),
        compared("High liquidity: efficiency, %", "100", 100 * liquid.efficiency),
        claimed("No bidder gains by deviating", thin.is_equilibrium and liquid.is_equilibrium),
        claimed("Intermediate liquidity keeps 75% of the welfare, (2.12)", min(pivotal) >= 0.75),
    ]
    data = [(at.fee, liquidity_ratio(at), at.efficiency, at.price) for at in points]
    header = "fee", "liquidity_ratio", "efficiency", "price"
    return Findings(rows, plots.sweep_figure(points), (header, data))


@CHAPTER.experiment(
    "Figure 2.3",
    "Learning the Nash action",
    f"3,000 rounds of UCB with ρ = 2 and ten actions. Values and lines are means over {SEEDS}"
    " seeds; a band spans the middle half of them.",
)
def nash_shares() -> Findings:
    figure, both = panels(2)
    rows, columns = [], {}
    for axes, (liquidity, printed) in zip(
        both, (("intermediate", "> 99"), ("high", "> 88")), strict=True
    ):
        plays = _plays(liquidity)
        shares = 100 * np.array([play.cumulative_nash_share for play in plays])
        for bidder in (1, 5):
            curves = shares[:, :, bidder - 1]
            columns[f"{liquidity}_bidder_{bidder}_percent"] = mean = curves.mean(axis=0)
            rounds = np.arange(1, len(mean) + 1)
            axes.plot(rounds, mean, label=f"Bidder {bidder}")
            axes.fill_between(rounds, *np.percentile(curves, (25, 75), axis=0), alpha=0.2)
            is_pivotal = bidder in plays[0].equilibrium.pivotal_bidders
            known = (
                _rivals_exploring(plays[0], bidder, printed)
                if is_pivotal
                else _poor_trials(curves[:, -1], printed)
            )
            quantity = f"Rounds with the Nash action, {liquidity} liquidity, %"
            rows.append(compared(quantity, printed, mean[-1], known, case=f"Bidder {bidder}"))
        axes.axhline(float(printed.split()[1]), color="black", linestyle="--", label="Printed")
        axes.set(title=f"{liquidity.capitalize()} liquidity", xlabel="Round", ylim=(0, 102))
        axes.set_ylabel("Rounds with the Nash action so far (%)")
        axes.legend(loc="lower right")
    return Findings(rows, figure, _by_round(columns))


@CHAPTER.experiment(
    "Figure 2.4",
    "Schedules and spreads while learning",
    "The same runs. The figure shows the first seed, with a dot for each round under a moving"
    " mean.",
)
def learnt_schedules() -> Findings:
    ratio, spread = (
        {name: np.array([getattr(play, series) for play in _plays(name)]) for name in LIQUIDITY_MW}
        for series in ("schedule_ratio", "realised_price")
    )
    rows = [
        compared("High liquidity: median Q_CTS / Q_TO", "1.0", float(np.median(ratio["high"]))),
        compared("High liquidity: median spread, $/MWh", "< 2", float(np.median(spread["high"]))),
        compared("Intermediate: mean Q_CTS / Q_TO", "< 0.80", ratio["intermediate"].mean()),
        compared(
            "Mean spread, intermediate less high, $/MWh",
            "> 6",
            spread["intermediate"].mean() - spread["high"].mean(),
        ),
    ]
    figure, (ratios, spreads) = panels(2)
    first = {name: _plays(name)[0] for name in ("high", "intermediate")}
    labelled = {f"{name.capitalize()} liquidity": play for name, play in first.items()}
    plots.draw_series(ratios, "schedule_ratio", labelled)
    plots.draw_series(spreads, "realised_price", labelled)
    columns = {f"{name}_schedule_ratio": ratio[name][0] for name in first}
    columns |= {f"{name}_spread": spread[name][0] for name in first}
    return Findings(rows, figure, _by_round(columns))


@CHAPTER.experiment(
    "Section 2.5",
    "A bidder with an FTR",
    f"Bidder 1 of the intermediate market holds {FTR_MW} MW. As in Proposition 2, allocations"
    " may be negative, and bidder 1's is.",
)
def ftr_example() -> Findings:
    without = find_equilibrium(_game("intermediate"))
    held = find_equilibrium(replace(_game("intermediate"), ftrs=[(1, FTR_MW, FTR_ALPHA, FTR_BETA)]))
    defined = np.array(without.liquidity_mw)
    defined[0] += FTR_MW * FTR_BETA / BETA
    slip = Reason(
        "The printed B̃ does not follow from the example's data: Proposition 2 adds"
        f" {FTR_MW} × {FTR_BETA} / β to bidder 1, and nothing to the others. Our schedule is that"
        " proposition's, for the B̃ so defined.",
        np.allclose(held.effective_liquidity_mw, defined)
        and abs(held.schedule_mw - _schedule_by_formula(defined.max())) < 0.1,
    )
    printed = "1018", "463", "193", "149", "893"
    rows = [
        compared(f"B̃ of bidder {at + 1}, MW", printed[at], mw, slip)
        for at, mw in enumerate(held.effective_liquidity_mw)
    ]
    return Findings(
        [
            *rows,
            claimed("Bidder 1 becomes pivotal", held.pivotal_bidders == (1,)),
            compared("Q_CTS with the FTR, MW", "1113", held.schedule_mw, slip),
            compared("Fall in Q_CTS, MW", "63", without.schedule_mw - held.schedule_mw, slip),
        ]
    )


@CHAPTER.experiment(
    "Figure 2.5",
    "When bidders correct a forecast",
    "The text gives no numbers. We clear Proposition 3's bids of five equal bidders"
    " against a forecast whose α is 10% too high.",
)
def correction() -> Findings:
    ratios = np.linspace(0.5, 2.5, 41).tolist()
    found = {fee: [_symmetric(ratio, fee) for ratio in ratios] for fee in FEES}
    points = [point for series in found.values() for point in series]
    outcomes = [point.forecast for point in points if point.forecast]
    predicted = [bool(each.condition_2_18 and each.condition_2_18.holds) for each in outcomes]
    closer = [each.closer_than_tie_optimization for each in outcomes]
    schedules = {fee: [point.schedule_mw for point in series] for fee, series in found.items()}
    free, charged = map(np.array, schedules.values())
    rows = [
        claimed("(2.18) tells when CTS lands nearer to Q⋆ than TO does", predicted == closer),
        claimed("That happens at some liquidities, but not all", any(closer) and not all(closer)),
        claimed("Q_CTS never exceeds Q_TO", max(*free, *charged) <= FORECAST.optimal_mw),
        claimed("A fee lowers the schedule", bool((charged < free).all())),
    ]
    figure, (axes,) = panels(1)
    best_mw, error_mw = SPREAD.optimal_mw, FORECAST.optimal_mw - SPREAD.optimal_mw
    band = best_mw - error_mw, best_mw + error_mw
    axes.axhspan(*band, color="tab:green", alpha=0.15, label="Nearer to the best than TO is")
    axes.axhline(best_mw, color="black", linestyle="--", label="Best schedule")
    for fee, series in schedules.items():
        axes.plot(ratios, series, marker=".", label=f"Fee {fee} $/MWh")
    axes.set(xlabel="Total liquidity / best schedule", ylabel="Equilibrium schedule (MW)")
    axes.legend(loc="lower right")
    header = "liquidity_ratio", *(f"fee_{fee}_schedule_mw" for fee in FEES)
    return Findings(rows, figure, (header, list(zip(ratios, *schedules.values(), strict=True))))


@CHAPTER.experiment(
    "Figure 2.6",
    "Learning under a forecast error",
    f"Values are over {SEEDS} seeds, and the figure shows the first. TO misses Q⋆ by"
    f" {FORECAST.optimal_mw - SPREAD.optimal_mw:.0f} MW.",
)
def learning_under_error() -> Findings:
    own = OwnSystem(
        "The publication gives neither the liquidities nor the form of the error. We play both"
        " markets of section 2.4.1, with the forecast's α 10% too high."
    )
    figure, both = panels(2)
    rows: list[ComparedValue] = []
    columns: dict[str, np.ndarray] = {}
    error_mw = FORECAST.optimal_mw - SPREAD.optimal_mw
    for axes, liquidity in zip(both, ("high", "intermediate"), strict=True):
        case = f"{liquidity.capitalize()} liquidity"
        plays = {fee: _plays(liquidity, fee, FORECAST) for fee in FEES}
        free, charged = (
            np.abs(np.array([play.schedule_mw for play in each]) - SPREAD.optimal_mw)
            for each in plays.values()
        )
        nash_mw = find_equilibrium(_game(liquidity), forecast=FORECAST).schedule_mw
        withheld = Reason(
            f"In this market the equilibrium itself, at {nash_mw:.0f} MW, is farther from Q⋆ than"
            " TO is. The publication does not say which market it played.",
            abs(nash_mw - SPREAD.optimal_mw) > error_mw,
        )
        nearer = (free < error_mw).mean()
        rows += [
            own.value("No fee: rounds nearer to Q⋆ than TO, %", "", 100 * nearer, case=case),
            own.claim("No fee: nearer than TO in most rounds", nearer > 0.5, withheld, case=case),
            own.value("No fee: mean distance from Q⋆, MW", "", free.mean(), case=case),
            own.value("8 $/MWh: mean distance from Q⋆, MW", "", charged.mean(), case=case),
            own.claim("The fee moves it farther away", charged.mean() > free.mean(), case=case),
        ]
        firsts = {f"Fee {fee} $/MWh": each[0] for fee, each in plays.items()}
        plots.draw_series(axes, "schedule_mw", firsts)
        axes.set(title=case, ylim=(400, 1700))
        axes.legend(loc="lower right", fontsize="small")
        columns |= {f"{liquidity}_fee_{fee}_mw": each[0].schedule_mw for fee, each in plays.items()}
    return Findings(rows, figure, _by_round(columns))


@CHAPTER.experiment(
    "Figure 2.7",
    "A history of spreads",
    "The statistics and the regression of tieline game fit, on its synthetic example.",
)
def spread_history() -> Findings:
    history = synthetic_history()
    fit = fit_spread(history)
    recovered = abs(fit.beta - BETA) <= STANDARD_ERRORS * fit.beta_standard_error
    own = OwnSystem(
        "The 2018 prices of NYISO, PJM and ISO-NE are not in the publication. Ours are synthetic:"
        " they exercise the fit, and say nothing about those markets.",
        "" if recovered else "The fit does not recover the slope that the series was made with.",
    )
    regression = fit.price_regression
    rows = [
        own.value("Mean spread, $/MWh", "0.44 (ISO-NE)", fit.spread_mean),
        own.value("Absolute mean, $/MWh", "8.92 (PJM), 5.59 (ISO-NE)", fit.spread_absolute_mean),
        own.value(
            "Standard deviation, $/MWh",
            "22.11 (PJM), 18.14 (ISO-NE)",
            fit.spread_standard_deviation,
        ),
        own.value("Section 2.3's regression: w₁", "1.0", regression.w1 if regression else None),
        own.value("Its adjusted R²", "0.91", regression.adjusted_r_squared if regression else None),
    ]
    data = np.column_stack([history.flow_mw, history.spread.round(2)]).tolist()
    header = "synthetic_flow_mw", "synthetic_spread"
    return Findings(rows, plots.history_figure(history, fit), (header, data))


def _game(liquidity: str, fee: float = 0.0) -> CtsGame:
    return CtsGame(SPREAD, LIQUIDITY_MW[liquidity], fee)


@cache
def _plays(liquidity: str, fee: float = 0.0, forecast: Spread | None = None) -> list[Play]:
    game = _game(liquidity, fee)
    return [learn_bids(game, seed=seed, forecast=forecast) for seed in range(SEEDS)]


def _schedule_by_formula(pivotal_mw: float) -> float:
    """½ (Q_TO + 1ᵀB − B̃_m), from the printed numbers alone."""
    return (PRINTED_OPTIMAL_MW + sum(LIQUIDITY_MW["intermediate"]) - pivotal_mw) / 2


def _symmetric(ratio: float, fee: float) -> Equilibrium:
    """Proposition 3, for five equal bidders whose liquidity adds up to `ratio` times Q⋆."""
    game = CtsGame(SPREAD, [ratio * SPREAD.optimal_mw / 5] * 5, fee)
    return find_equilibrium(game, forecast=FORECAST, approximate=True)


def _poor_trials(shares: np.ndarray, printed: str) -> Reason:
    median = float(np.median(shares))
    return Reason(
        "Ours is a mean over seeds. With ρ = 2, one poor trial of the Nash"
        f" action can be final, and pulls the mean down. The median run reaches {median:.1f}%.",
        agrees(printed, median),
    )


def _rivals_exploring(play: Play, bidder: int, printed: str) -> Reason:
    """Rivals who bid zero always clear in full, which leaves the bidder a lower spread."""
    own_mw = play.game.liquidity_mw[bidder - 1]
    residual = Spread.affine(ALPHA - BETA * (sum(play.game.liquidity_mw) - own_mw), BETA)
    alone = learn_bids(CtsGame(residual, [own_mw]), actions=play.actions[bidder - 1].tolist())
    share = 100 * float(alone.nash_share[0])
    return Reason(
        "The publication gives neither its ten actions nor the order of the first trials. With"
        " ours, windfalls from rounds in which rivals explore stay in the pivotal bidder's"
        " averages, and outweigh the small gaps between its payoffs. With its rivals held at their"
        f" Nash bids, it reaches {share:.1f}%.",
        agrees(printed, share),
    )


def _by_round(columns: dict[str, np.ndarray]) -> tuple[list[str], list[list[float]]]:
    values = np.column_stack(list(columns.values())).round(6).tolist()
    return ["round", *columns], [[number, *row] for number, row in enumerate(values, start=1)]
