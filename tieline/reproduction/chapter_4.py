"""Chapter 4: GCTS beside joint dispatch and CTS."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from coordinator.results.market import Clearing
from coordinator.spec import Mechanism
from shared.errors import TielineError
from shared.model.bids import Bid
from shared.model.branches import AcBranch
from shared.tolerances import REPRODUCED_WITHIN
from tieline.analysis.markets.comparison import MechanismResult, compare_markets
from tieline.analysis.markets.sweep import price_sweep
from tieline.central.dispatch import solve_central
from tieline.central.market import clear_central
from tieline.inputs import load_study
from tieline.inputs.bids import default_book, read_bids
from tieline.local.in_process import clear_in_process
from tieline.reproduction.experiment import Chapter, Findings, panels
from tieline.reproduction.variants import with_costs_scaled, with_ties
from tieline.reproduction.verdicts import (
    ComparedValue,
    OwnSystem,
    Reason,
    agrees,
    claimed,
    compared,
    other_draws,
)
from tieline.study import Study

SMALL, LARGE = "two-area-44", "three-area-189"
WEIGHTS = (0.1, 0.15, 0.2, 1.0)
# Table 4.2, with a value for each weight. Where a printed number drops its zeros, they are added.
CLEARED_MW = (
    ("30.00", "30.00", "5.56", "5.56"),
    ("0.00", "0.00", "0.00", "0.00"),
    ("0.00", "0.00", "0.00", "0.00"),
    ("0.00", "0.00", "30.00", "30.00"),
    ("0.00", "0.00", "0.00", "0.00"),
    ("0.00", "0.00", "0.00", "0.00"),
    ("10.40", "30.00", "30.00", "30.00"),
    ("30.00", "30.00", "30.00", "30.00"),
)
FLOW_MW = (("-8.66", "5.53", "38.60", "38.60"), ("19.05", "41.31", "45.84", "45.84"))
PRICES = {
    5: ("-0.10", "0.02", "0.82", "15.62"),
    9: ("2.90", "4.34", "6.49", "45.96"),
    15: ("1.40", "1.04", "1.82", "16.62"),
    28: ("0.0", "0.0", "0.0", "0.0"),
}
GENERATION_COST = ("923.2", "1148.2", "1371.0", "4525.4")
BID_COST = ("58.1", "90.00", "80.56", "80.56")
TOTAL_COST = ("983.0", "1238.2", "1451.6", "4605.9")
# In MW or $/h: what the rounding of the printed quantities can add up to.
COLUMN_ROUNDING = 0.1

DRAWS = 100
# Just below the 50 MW that the study assumes for tie 15-5.
LOWER_LIMIT_MW = 49.8
SWEPT_PRICES = (100.0, 50.0, 30.0, 20.0, 10.0, 5.0, 3.0, 2.0, 1.0, 0.5, 0.3, 0.1)
LARGE_PRICE = 0.5
OWN = OwnSystem(
    "Our copy of the publication lacks the figure that defines the three-area system, so the four"
    " ties are our own."
)
CHAPTER = Chapter()


@CHAPTER.experiment(
    "Table 4.2",
    "Clearing eight bids",
    f"The bids of Table 4.1 on {SMALL}, with area 1's costs scaled by w. Our copy lacks"
    " the figure with the ties' data: their reactances were fitted to this table's flows, and"
    " one limit to Table 4.3's joint cost, so those rows are no independent test.",
)
def bid_clearing() -> Findings:
    study = load_study(SMALL)
    bids = read_bids(f"{SMALL}-bids", study.public)
    return Findings([row for at in range(len(WEIGHTS)) for row in _column(study, bids, at)])


def _column(study: Study, bids: Sequence[Bid], at: int) -> list[ComparedValue]:
    found = _cleared(with_costs_scaled(study, "1", WEIGHTS[at]), bids)
    row = partial(compared, case=f"w = {WEIGHTS[at]}")
    printed = [(bid, float(mw[at])) for bid, mw in zip(bids, CLEARED_MW, strict=True)]
    net_mw = sum(mw if bid.sell.area == "1" else -mw for bid, mw in printed)
    flows = _misprint(
        f"The printed flows do not add up to the {net_mw:.2f} MW that their column's bids carry.",
        net_mw,
        sum(float(mw[at]) for mw in FLOW_MW),
        sum(tie.flow_mw for tie in found.ties),
    )
    asked = sum(bid.price * mw for bid, mw in printed)
    text = f"The column's printed quantities, at Table 4.1's prices, cost {asked:.2f} $/h."
    bid_cost = _misprint(text, asked, float(BID_COST[at]), found.bid_cost)
    total = _misprint(text, float(GENERATION_COST[at]) + asked, float(TOTAL_COST[at]), found.cost)
    prices = {each.bus: each.price for each in found.boundary_prices}
    return [
        *(
            row(f"Bid {bid.id} cleared, MW", mw[at], bid.cleared_mw)
            for bid, mw in zip(found.bids, CLEARED_MW, strict=True)
        ),
        *(
            row(f"Flow from bus {tie.from_bus} to {tie.to_bus}, MW", mw[at], tie.flow_mw, flows)
            for tie, mw in zip(found.ties, FLOW_MW, strict=True)
        ),
        *(row(f"Price at bus {bus}, $/MWh", each[at], prices[bus]) for bus, each in PRICES.items()),
        row("Generation cost, $/h", GENERATION_COST[at], found.generation_cost),
        row("Bid cost, $/h", BID_COST[at], found.bid_cost, bid_cost),
        row("Total cost, $/h", TOTAL_COST[at], found.cost, total),
    ]


def _misprint(text: str, implied: float, printed: float, ours: float | None) -> Reason:
    """The printed value contradicts what the rest of its column implies, and ours does not."""
    fits = ours is not None and abs(ours - implied) <= COLUMN_ROUNDING
    return Reason(f"A misprint. {text}", fits and abs(printed - implied) > COLUMN_ROUNDING)


@CHAPTER.experiment(
    "Table 4.3",
    "Joint dispatch (JED), CTS and GCTS on two areas",
    f"All bids are 100 MW at 0.1 $/MWh. Real time is {DRAWS} normal draws of demand, with a"
    " deviation of 5%; its costs leave out the penalty for relaxed limits.",
)
def two_area_comparison() -> Findings:
    study = load_study(SMALL)
    book = default_book(study.public)
    joint, cts, gcts = outcomes = _compare(study, book)
    first, *others = study.public.ties
    assert isinstance(first.branch, AcBranch)
    narrowed = replace(first, branch=replace(first.branch, limit_mw=LOWER_LIMIT_MW))
    lowered = _cleared(with_ties(study, [narrowed, *others]), book, "cts")

    def by_limit(
        quantity: str, printed: str, ours: float | None, other: float | None
    ) -> ComparedValue:
        known = Reason(
            "The ties' data are missing, and CTS is sensitive to them: the assumed 50 MW limit of"
            " tie 15-5 binds in area 1's model. The printed value lies between ours and the one"
            f" with a limit of {LOWER_LIMIT_MW} MW.",
            ours is not None
            and other is not None
            and min(ours, other) <= float(printed) <= max(ours, other),
        )
        return compared(quantity, printed, ours, known, case="CTS")

    def interchange(case: str, found: MechanismResult) -> ComparedValue:
        known = Reason(
            "The ties' data are fitted. Our value rounds to the printed whole MW, at the printed"
            " generation cost.",
            agrees("87", found.interchange_mw) and agrees("4039.8", found.generation_cost),
        )
        return compared("Net interchange, MW", "87.0", found.interchange_mw, known, case=case)

    generation, total = "Look-ahead generation cost, $/h", "Look-ahead total cost, $/h"
    lowered_mw = abs(lowered.interfaces[0].interchange_mw)
    free = _cleared(study, default_book(study.public, price=0.0), "cts")
    rows = [
        interchange("JED", joint),
        by_limit("Net interchange, MW", "80.3", cts.interchange_mw, lowered_mw),
        interchange("GCTS", gcts),
        compared(generation, "4039.8", joint.generation_cost, case="JED"),
        by_limit(generation, "4109.9", cts.generation_cost, lowered.generation_cost),
        compared(generation, "4039.8", gcts.generation_cost, case="GCTS"),
        by_limit(total, "4118.0", cts.cost, lowered.cost),
        compared(total, "4048.5", gcts.cost, case="GCTS"),
        *(
            _mean("Mean real-time cost, $/h", printed, _drawn(each, "cost"), case)
            for case, printed, each in zip(
                ("JED", "CTS", "GCTS"), ("4096.2", "4139.8", "4115.7"), outcomes, strict=True
            )
        ),
        by_limit(
            "Generation cost with free bids, $/h", "4109.7", free.cost, lowered.generation_cost
        ),
    ]
    return Findings([*rows, *_real_time_rows(joint, cts, gcts)])


def _real_time_rows(
    joint: MechanismResult, cts: MechanismResult, gcts: MechanismResult
) -> list[ComparedValue]:
    assert joint.real_time and cts.real_time
    cheaper = _drawn(gcts, "cost") < _drawn(cts, "cost")
    undefined = Reason(
        "The publication does not define its measure, and gives one value for each area. Ours is"
        " the mean gap between a tie's planned and physical flow, over the mean planned flow. It is"
        " zero under joint dispatch.",
        joint.real_time.loop_flow_share < REPRODUCED_WITHIN < cts.real_time.loop_flow_share,
    )
    gap = 100 * cts.real_time.loop_flow_share
    return [
        _mean("Draws in which GCTS is cheaper than CTS, %", "88", 100.0 * cheaper),
        compared("CTS: error in the tie flows, %", "16.38 to 18.25", gap, undefined),
        compared("CTS: draws with an overload", "100", cts.real_time.overloaded_samples),
        _mean("CTS: overloaded lines in a draw", "2.72", _drawn(cts, "overloaded_lines")),
        _mean("CTS: mean overload, %", "11.27", 100 * _drawn(cts, "overload_share")),
        compared("GCTS: draws with an overload", "0", *_overloads(gcts)),
    ]


def _mean(quantity: str, printed: str, values: np.ndarray, case: str = "") -> ComparedValue:
    mean = float(values.mean())
    known = other_draws(printed, mean, float(values.std(ddof=1)), len(values))
    return compared(quantity, printed, mean, known, case=case)


def _overloads(gcts: MechanismResult) -> tuple[int, Reason]:
    assert gcts.real_time
    relaxed = _drawn(gcts, "relaxed_mw") > 0
    return gcts.real_time.overloaded_samples, Reason(
        "In some draws an area cannot keep its cleared boundary state within its limits. We"
        " relax them at a penalty, as section 4.1.4 suggests. No other draw has an overload.",
        not _drawn(gcts, "overloaded_lines")[~relaxed].any(),
    )


@CHAPTER.experiment(
    "Figure 4.8",
    "GCTS as bids get cheaper",
    "The same bids all ask one price, from 100 down to 0.1 $/MWh.",
)
def price_convergence() -> Findings:
    figure, (axes,) = panels(1)
    rows, data, base = [], [], load_study(SMALL)
    for weight in WEIGHTS:
        study, case = with_costs_scaled(base, "1", weight), f"w = {weight}"
        points = price_sweep(study, default_book(study.public), SWEPT_PRICES)
        joint = solve_central(study).cost
        costs = np.array([point.generation_cost for point in points], dtype=float)
        excess = 100 * (costs / joint - 1)
        falls = bool((np.diff(costs) <= REPRODUCED_WITHIN * joint).all())
        rows += [
            compared("Cleared at 100 $/MWh, MW", "0.00", points[0].cleared_mw, case=case),
            compared("Generation cost above JED's at 0.1 $/MWh, %", "0.00", excess[-1], case=case),
            claimed("The cost falls with the bids' price", falls, case=case),
        ]
        axes.plot(SWEPT_PRICES, excess, marker="o", label=case)
        data += [(weight, at.price, at.cleared_mw, at.generation_cost, joint) for at in points]
    axes.set(xscale="log", xlabel="Price of every bid ($/MWh)")
    axes.set_ylabel("Generation cost above JED's (%)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_xaxis()
    axes.legend()
    header = "weight", "price", "cleared_mw", "generation_cost", "joint_cost"
    return Findings(rows, figure, (header, data))


@CHAPTER.experiment(
    "Figure 4.10",
    "Clearing on three areas",
    f"On {LARGE}, with bids of 100 MW at {LARGE_PRICE} $/MWh. The publication's eight run each"
    " way along each tie. The full book joins every two boundary buses of different areas.",
)
def three_area_clearing() -> Findings:
    study = load_study(LARGE)
    alone = solve_central(with_ties(study, ())).cost
    found = {name: _cleared(study, book) for name, book in _books(study).items()}
    known = _too_few_bids(_is_less(found["Full book"].cost, alone))
    rows = []
    for case, each in found.items():
        value = partial(OWN.value, case=case)
        saves = _is_less(each.cost, alone)
        rows += [
            value("Total cost, $/h", "1.263e5", each.cost),
            value("Bid cost, $/h", "601.43", each.bid_cost),
            value("Cost with no ties, $/h", "1.394e5", alone),
            OWN.claim("Trade saves more than the bids cost", saves, known, case=case),
        ]
    figure, (flows, injections) = panels(2)
    data = []
    for offset, (case, each) in zip((-0.2, 0.2), found.items(), strict=True):
        ties = {
            f"{t.from_area}:{t.from_bus} → {t.to_area}:{t.to_bus}": t.flow_mw for t in each.ties
        }
        net = {f"{at.area}:{at.bus}": 0.0 for at in each.boundary_prices}
        for bid in each.bids:
            net[f"{bid.buy_area}:{bid.buy_bus}"] += bid.cleared_mw
            net[f"{bid.sell_area}:{bid.sell_bus}"] -= bid.cleared_mw
        for axes, values in ((flows, ties), (injections, net)):
            axes.bar(np.arange(len(values)) + offset, list(values.values()), 0.4, label=case)
            axes.set_xticks(range(len(values)), list(values), fontsize="small")
            data += [(case, place, mw) for place, mw in values.items()]
    flows.set(xlabel="Tie (area:bus)", ylabel="Flow (MW)")
    injections.set(xlabel="Boundary bus (area:bus)", ylabel="Bought less sold by bids (MW)")
    flows.legend()
    return Findings(rows, figure, (("book", "tie_or_bus", "mw"), data))


@CHAPTER.experiment(
    "Table 4.4",
    "Joint dispatch (JED), CTS and GCTS on three areas",
    f"The same system with the eight bids, and {DRAWS} draws of demand.",
)
def three_area_comparison() -> Findings:
    study = load_study(LARGE)
    few, full = _books(study).values()
    joint, cts, gcts = outcomes = _compare(study, few)
    assert joint.real_time and cts.real_time
    printed = {
        "JED": ("1.255e5", "", "1.255e5"),
        "CTS": ("1.261e5", "1.262e5", "1.263e5"),
        "GCTS": ("1.257e5", "1.257e5", "1.263e5"),
    }
    rows = []
    for (case, (generation, total, real_time)), each in zip(printed.items(), outcomes, strict=True):
        assert each.real_time
        value = partial(OWN.value, case=case)
        rows += [
            value("Look-ahead generation cost, $/h", generation, each.generation_cost),
            value("Look-ahead total cost, $/h", total, each.cost),
            value("Mean real-time cost, $/h", real_time, each.real_time.cost),
        ]
    gcts_full, cts_full = _cleared(study, full), _cleared(study, full, "cts")
    cheaper = _is_less(gcts.generation_cost, cts.generation_cost)
    known = _too_few_bids(_is_less(gcts_full.generation_cost, cts_full.generation_cost))
    overloaded, relaxation = _overloads(gcts)
    return Findings(
        [
            *rows,
            OWN.claim("GCTS generates for less than CTS", cheaper, known),
            OWN.value("GCTS with the full book: generation, $/h", "", gcts_full.generation_cost),
            OWN.value("CTS with the full book: generation, $/h", "", cts_full.generation_cost),
            OWN.value("CTS: draws with an overload", "92", cts.real_time.overloaded_samples),
            OWN.value("GCTS: draws with an overload", "", overloaded),
            OWN.value("JED: draws with an overload", "", joint.real_time.overloaded_samples),
            OWN.claim("GCTS has no overload from loop flows", relaxation.holds),
        ]
    )


def _books(study: Study) -> dict[str, tuple[Bid, ...]]:
    """The publication's book, with a bid each way on each tie, and one on all pairs of buses."""
    full = default_book(study.public, LARGE_PRICE)
    tied = [{tie.from_end, tie.to_end} for tie in study.public.ties]
    few = tuple(bid for bid in full if {bid.buy, bid.sell} in tied)
    return {"Eight bids": few, "Full book": full}


def _too_few_bids(holds_with_full_book: bool) -> Reason:
    return Reason(
        "Our four ties share no bus, so eight bids along them cannot form every pattern of boundary"
        " injections, which Theorem 4 needs. With a bid between every two boundary buses of"
        " different areas, the finding holds.",
        holds_with_full_book,
    )


def _is_less(cost: float | None, other: float | None) -> bool:
    return cost is not None and other is not None and cost < other


def _cleared(study: Study, bids: Sequence[Bid], mechanism: Mechanism = "gcts") -> Clearing:
    found = clear_in_process(study, bids, mechanism)
    _check(found, study, bids, mechanism)
    return found


def _compare(study: Study, bids: Sequence[Bid]) -> tuple[MechanismResult, ...]:
    """Joint dispatch, CTS and GCTS, each solved and sampled."""
    joint, cts, gcts = compare_markets(study, bids, samples=DRAWS, sweep=False).mechanisms
    _check(cts, study, bids, "cts")
    _check(gcts, study, bids, "gcts")
    if not (joint.real_time and cts.real_time and gcts.real_time):
        raise TielineError(joint.reason)
    return joint, cts, gcts


def _drawn(result: MechanismResult, name: str) -> np.ndarray:
    return np.array([getattr(sample, name) for sample in result.samples])


def _check(
    found: Clearing | MechanismResult, study: Study, bids: Sequence[Bid], mechanism: Mechanism
) -> None:
    if found.status != "optimal" or found.cost is None:
        raise TielineError(f"{mechanism} ended as {found.status}: {found.reason}")
    cost = clear_central(study, bids, mechanism).cost
    if not math.isclose(found.cost, cost, rel_tol=REPRODUCED_WITHIN):
        raise TielineError(f"{mechanism} costs {found.cost:.3f}, but the central model {cost:.3f}")
