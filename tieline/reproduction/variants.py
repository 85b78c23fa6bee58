"""The changes that the experiments make to a study."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from shared.model.ties import BusRef, Tie
from so_agent.grid import Range
from so_agent.robust.uncertainty import Uncertainty
from tieline.inputs.cases.costs import scaled
from tieline.reproduction.systems import TIE
from tieline.study import Study

Choice = Callable[[Range], Range]


def with_ties(study: Study, ties: Sequence[Tie]) -> Study:
    return replace(study, public=replace(study.public, ties=tuple(ties)))


def with_more_ties(study: Study, count: int) -> Study:
    """Ties are added round the ring of areas until there are `count`, each at two new buses."""
    areas, ties = study.public.areas, list(study.public.ties)
    # One order of buses for every count, so that a larger system holds the smaller ones.
    random, tied = np.random.default_rng(0), study.public.boundary_buses
    unused = {}
    for area, grid in study.grids.items():
        inner = [bus.number for bus in grid.buses if bus.number not in tied[area]]
        unused[area] = random.permutation(inner).tolist()
    for at in range(len(ties), count):
        a, b = areas[at % len(areas)], areas[(at + 1) % len(areas)]
        ties.append(Tie(BusRef(a, unused[a].pop()), BusRef(b, unused[b].pop()), TIE))
    return with_ties(study, ties)


def with_costs_scaled(study: Study, area: str, weight: float) -> Study:
    grid = study.grids[area]
    units = tuple(replace(unit, cost=scaled(unit.cost, weight)) for unit in grid.generators)
    return replace(study, grids=study.grids | {area: replace(grid, generators=units)})


def at_highest_demand(study: Study) -> Study:
    """With the least wind: the scenario from which Algorithm 2 starts."""
    return _with_ranges(study, lambda mw: Range.exactly(mw.high), lambda mw: Range.exactly(mw.low))


def at_a_draw(study: Study, random: np.random.Generator) -> Study:
    def drawn(mw: Range) -> Range:
        return Range.exactly(random.uniform(mw.low, mw.high))

    return _with_ranges(study, drawn, drawn)


def uncertain_values(study: Study) -> int:
    return sum(len(Uncertainty(grid)) for grid in study.grids.values())


def with_uncertain_values(study: Study, count: int) -> Study:
    """All wind stays uncertain, with demands at even steps. The others take their middle."""
    demands = sum(len(grid.loads) for grid in study.grids.values())
    kept = count - (uncertain_values(study) - demands)
    keeps = iter(np.isin(np.arange(demands), np.arange(kept) * demands // kept))
    return _with_ranges(
        study, lambda mw: mw if next(keeps) else Range.exactly(mw.middle), lambda mw: mw
    )


def _with_ranges(study: Study, demand: Choice, wind: Choice) -> Study:
    grids = {
        area: replace(
            grid,
            loads=tuple(replace(load, mw=demand(load.mw)) for load in grid.loads),
            winds=tuple(replace(farm, available_mw=wind(farm.available_mw)) for farm in grid.winds),
        )
        for area, grid in study.grids.items()
    }
    return replace(study, grids=grids)
