"""Joint dispatch, CTS and GCTS side by side, look-ahead and in real time."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from coordinator.results.market import Clearing
from coordinator.results.schedule import TieFlow
from coordinator.tie_model import TieModel
from shared.arrays import Vector
from shared.errors import InputError
from shared.model.bids import Bid
from so_agent.model.parts.demand import Scenario
from so_agent.model.parts.network import FLOW
from tieline.analysis.markets.headline import look_ahead_headline, real_time_headline
from tieline.analysis.markets.operation import (
    Operator,
    WholeGrid,
    at_true_offers,
    cts_operators,
    gcts_operators,
    joint_operator,
)
from tieline.analysis.markets.sweep import SWEPT_PRICES, SweepPoint, price_sweep
from tieline.inputs.bids import default_book
from tieline.local.in_process import clear_in_process, with_noise_drawn
from tieline.study import Study

DEFAULT_SAMPLES = 100
MOST_SAMPLES = 100_000
DRAWS_A_STEP = 100
# Each demand's standard deviation, as a share of its forecast.
DEVIATION = 0.05
OVERLOADED_BY_MW = 0.01


@dataclass(frozen=True)
class MarketSample:
    """One real time. `cost` holds the dispatch and the bids, and no penalty.

    `loop_flow_mw` is the mean gap between a tie's planned and physical flow, over both its ends,
    and `loop_flow_share` is that over the mean planned flow.
    """

    cost: float
    penalty: float
    relaxed_mw: float
    loop_flow_mw: float
    loop_flow_share: float
    overloaded_lines: int
    overload_share: float


@dataclass(frozen=True)
class RealTimeMeans:
    """Means over the samples. `overload_share` is an overloaded line's excess over its limit.

    Only `cost_with_penalty` compares mechanisms: `cost` gains from overloads and does not pay.
    """

    cost: float
    penalty: float
    relaxed_mw: float
    relaxed_samples: int
    loop_flow_mw: float
    loop_flow_share: float
    overloaded_samples: int
    overloaded_lines: float
    overload_share: float
    cost_with_penalty: float = 0.0

    def __post_init__(self) -> None:
        # The first release's folders lack it.
        vars(self)["cost_with_penalty"] = self.cost + self.penalty


@dataclass(frozen=True)
class MechanismResult:
    """`interchange_mw` is the sum of the exporting areas' net exports."""

    mechanism: str
    status: str
    reason: str = ""
    interchange_mw: float | None = None
    generation_cost: float | None = None
    bid_cost: float | None = None
    cost: float | None = None
    real_time: RealTimeMeans | None = None
    samples: tuple[MarketSample, ...] = ()
    ties: tuple[TieFlow, ...] = ()


@dataclass(frozen=True, repr=False)
class MarketComparison:
    """`saving` is CTS's look-ahead cost less GCTS's, in $/h."""

    book: str
    bid_count: int
    sample_count: int
    seed: int
    deviation: float
    realtime_penalty: float
    mechanisms: tuple[MechanismResult, ...]
    saving: float | None
    sweep: tuple[SweepPoint, ...]
    notices: tuple[str, ...] = ()

    @property
    def headline(self) -> tuple[str, ...]:
        """What the figures show, in sentences."""
        sentences = real_time_headline(
            {m.mechanism: m.samples for m in self.mechanisms if m.samples}
        )
        planned = {each.mechanism: each.generation_cost for each in self.mechanisms}
        if self.saving is not None:
            joint, cts = planned.get("joint"), planned.get("cts")
            sentences.append(look_ahead_headline(self.saving, joint, cts))
        return tuple(sentences)

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "headline": self.headline}

    def __repr__(self) -> str:
        return f"<MarketComparison: {' '.join(self.headline) or 'see its mechanisms'}>"


def compare_markets(
    study: Study,
    bids: Sequence[Bid] | None = None,
    *,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    sweep: bool = True,
    on_step: Callable[[str], None] = lambda _: None,
) -> MarketComparison:
    """Without `bids`, the default book. All three mechanisms meet the same draws of demand."""
    if not 0 <= samples <= MOST_SAMPLES:
        raise InputError(f"--samples must be from 0 to {MOST_SAMPLES}, not {samples}")
    if seed < 0:
        raise InputError(f"--seed must not be negative, but is {seed}")
    if not study.public.ties:
        raise InputError(f"{study.name} has no tie-lines; cut it with --areas or --partition")
    book = default_book(study.public) if bids is None else bids
    sampler = _Sampler(study, samples, seed, on_step)
    declared = with_noise_drawn(study)
    on_step("clearing cts")
    cts = at_true_offers(study, clear_in_process(declared, book, "cts"))
    on_step("clearing gcts")
    gcts = at_true_offers(study, clear_in_process(declared, book, "gcts"))
    mechanisms = _joint(study, sampler), *(_market(study, each, sampler) for each in (cts, gcts))
    points: list[SweepPoint] = []
    for price in SWEPT_PRICES if sweep and gcts.status == "optimal" else ():
        on_step(f"sweep: all bids ask {price:g} $/MWh")
        points += price_sweep(study, book, (price,), declared)
    return MarketComparison(
        book="default" if bids is None else "given",
        bid_count=len(book),
        sample_count=samples,
        seed=seed,
        deviation=DEVIATION,
        realtime_penalty=study.public.market.realtime_penalty,
        mechanisms=mechanisms,
        saving=None if cts.cost is None or gcts.cost is None else cts.cost - gcts.cost,
        sweep=tuple(points),
        notices=_notices(study, cts, gcts),
    )


def _notices(study: Study, *clearings: Clearing) -> tuple[str, ...]:
    notices = [*study.notices, *(notice for each in clearings for notice in each.notices)]
    if any(study.offer_noise.values()):
        notices.append(
            "CTS and GCTS clear on one draw of noisy offers, and joint dispatch on the true ones."
            " All costs are at the true offers."
        )
    return tuple(dict.fromkeys(notices))


class _Sampler:
    def __init__(self, study: Study, count: int, seed: int, on_step: Callable[[str], None]) -> None:
        self._study, self._count, self._seed, self._on_step = study, count, seed, on_step
        self._whole = WholeGrid(study)
        self._forecast = {area: Scenario.middle(g).demand_mw for area, g in study.grids.items()}

    def sampled(
        self, result: MechanismResult, operators: Sequence[Operator], ties: Sequence[TieFlow]
    ) -> MechanismResult:
        random, samples = np.random.default_rng(self._seed), []
        scheduled = np.array([tie.flow_mw for tie in ties])
        # Operators pay for the HVDC ties only if they model them.
        fixed_cost = result.bid_cost or 0.0
        if result.mechanism != "joint":
            fixed_cost += self._study.public.link_cost(scheduled.tolist())
        for number in range(self._count):
            if number % DRAWS_A_STEP == 0:
                self._on_step(f"{result.mechanism}: sample {number + 1:,} of {self._count:,}")
            demand = {
                area: forecast * random.normal(1.0, DEVIATION, len(forecast))
                for area, forecast in self._forecast.items()
            }
            samples.append(self._sample(operators, demand, scheduled, fixed_cost))
        return replace(result, real_time=_means(samples), samples=tuple(samples), ties=tuple(ties))

    def _sample(
        self,
        operators: Sequence[Operator],
        demand: dict[str, Vector],
        scheduled: Vector,
        fixed_cost: float,
    ) -> MarketSample:
        ties = self._study.public.ties
        outcomes = [(operator, operator.dispatch(demand)) for operator in operators]
        planned = np.array([scheduled, scheduled])
        for operator, outcome in outcomes:
            for index, line in operator.tie_lines.items():
                ends = [
                    end.area in operator.areas for end in (ties[index].from_end, ties[index].to_end)
                ]
                planned[ends, index] = outcome.dispatch[FLOW][0, line]
        flows = self._whole.flows(outcomes, planned[0])
        error_mw = float(np.abs(planned - flows[-len(ties) :]).mean())
        low, high = self._whole.bounds.T
        excess = np.maximum(flows - high, low - flows)
        over = excess > OVERLOADED_BY_MW
        limits = np.maximum(np.abs(np.where(flows > high, high, low)[over]), OVERLOADED_BY_MW)
        relaxed = [outcome for _, outcome in outcomes if outcome.is_relaxed]
        return MarketSample(
            cost=fixed_cost + sum(outcome.dispatch.cost for _, outcome in outcomes),
            penalty=float(sum(outcome.penalty for outcome in relaxed)),
            relaxed_mw=float(sum(each.overload_mw + each.imbalance_mw for each in relaxed)),
            loop_flow_mw=error_mw,
            loop_flow_share=error_mw / max(float(np.abs(planned).mean()), OVERLOADED_BY_MW),
            overloaded_lines=int(over.sum()),
            overload_share=float((excess[over] / limits).mean()) if over.any() else 0.0,
        )


def _joint(study: Study, sampler: _Sampler) -> MechanismResult:
    from tieline.central.dispatch import solve_central

    central = solve_central(study)
    if central.status != "optimal":
        return MechanismResult("joint", central.status, f"the joint dispatch is {central.status}")
    model = TieModel(study.public)
    point = np.zeros(model.flow_columns.max() + 1)
    point[model.flow_columns] = central.tie_flows_mw
    ties = model.tie_flows(point)
    result = MechanismResult(
        "joint", "optimal", "", _interchange(ties), central.cost, 0.0, central.cost
    )
    return sampler.sampled(result, [joint_operator(study)], ties)


def _market(study: Study, clearing: Clearing, sampler: _Sampler) -> MechanismResult:
    result = MechanismResult(clearing.mechanism, clearing.status, clearing.reason)
    if clearing.cost is None:
        return result
    result = replace(
        result,
        interchange_mw=_interchange(clearing.ties),
        generation_cost=clearing.generation_cost,
        bid_cost=clearing.bid_cost,
        cost=clearing.cost,
    )
    operators = gcts_operators if clearing.mechanism == "gcts" else cts_operators
    return sampler.sampled(result, operators(study, clearing), clearing.ties)


def _interchange(ties: Sequence[TieFlow]) -> float:
    exports = {area: 0.0 for tie in ties for area in (tie.from_area, tie.to_area)}
    for tie in ties:
        exports[tie.from_area] += tie.flow_mw
        exports[tie.to_area] -= tie.flow_mw
    return sum(max(mw, 0.0) for mw in exports.values())


def _means(samples: Sequence[MarketSample]) -> RealTimeMeans | None:
    if not samples:
        return None
    means = {key: float(np.mean([vars(each)[key] for each in samples])) for key in vars(samples[0])}
    lines = sum(each.overloaded_lines for each in samples)
    excess = sum(each.overload_share * each.overloaded_lines for each in samples)
    return RealTimeMeans(
        **means | {"overload_share": excess / max(lines, 1)},
        relaxed_samples=sum(each.relaxed_mw > 0 for each in samples),
        overloaded_samples=sum(each.overloaded_lines > 0 for each in samples),
    )
