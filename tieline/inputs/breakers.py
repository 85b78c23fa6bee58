"""Loops of breakers that run through a border.

No one party knows such a loop whole, so only boundary angles can say how its flow splits, and
across breakers they differ too little. A study that is in one place scales those reactances up.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from shared.errors import InputError
from shared.model.branches import AcBranch, Branch
from shared.model.ties import BusRef, Tie
from shared.numerics.breakers import short_loops
from shared.numerics.power_flow import Groups, PowerFlow
from so_agent.grid import Line
from tieline.study import Study

# The least reactance round a loop that boundary angles resolve.
RESOLVED_PU = 2e-5
# Breakers up to this many times a loop's largest are scaled with it, to keep their ratios.
SCALED_WITH = 10.0
# As a share of a transfer across the grid.
MOST_FLOW_CHANGE = 2e-3

Edge = tuple[BusRef, BusRef, Branch]
Holder = TypeVar("Holder", Line, Tie)


def with_resolvable_loops(study: Study) -> Study:
    """The study as it is, unless it has such a loop. Then it gets a notice, or is refused."""
    ties = study.public.ties
    if not any(_is_below(tie.branch, RESOLVED_PU) for tie in ties):
        return study
    edges: list[Edge] = [(tie.from_end, tie.to_end, tie.branch) for tie in ties]
    for area, grid in study.grids.items():
        edges += [
            (BusRef(area, at.from_bus), BusRef(area, at.to_bus), at.branch) for at in grid.lines
        ]
    scaled, crossed = list(edges), []
    while (closing := _unresolved(scaled)) is not None:
        crossed.append(f"{edges[closing][0].area}:{edges[closing][0].bus}")
        scaled = _scaled_round(scaled, closing)
    if not crossed:
        return study
    buses, change = ", ".join(dict.fromkeys(crossed)), _flow_change(edges, scaled)
    found = f"branches of under {RESOLVED_PU:g} pu form a loop through the border at bus {buses}"
    if change > MOST_FLOW_CHANGE:
        raise InputError(
            f"{study.name}: {found}, and boundary angles cannot resolve how its flow splits."
            " Put the buses of that loop in one area"
        )
    notice = (
        f"In {study.name}, {found}. Their reactances were scaled up together, so that boundary"
        f" angles resolve how its flow splits. That moves flows by about {change:.1e} of a"
        " transfer. With the buses of that loop in one area, nothing is changed."
    )
    branches = iter(branch for *_, branch in scaled)

    def renewed(holders: Sequence[Holder]) -> tuple[Holder, ...]:
        return tuple(replace(each, branch=next(branches)) for each in holders)

    public = replace(study.public, ties=renewed(ties))
    grids = {area: replace(grid, lines=renewed(grid.lines)) for area, grid in study.grids.items()}
    return replace(study, public=public, grids=grids, notices=(*study.notices, notice))


def _is_below(branch: Branch, reactance_pu: float) -> bool:
    return isinstance(branch, AcBranch) and abs(branch.reactance_pu) < reactance_pu


def _size(edge: Edge) -> float:
    return abs(edge[2].reactance_pu) if isinstance(edge[2], AcBranch) else np.inf


def _unresolved(edges: list[Edge]) -> int | None:
    """The largest branch that closes a short loop which no one party holds whole."""
    parties: dict[str | None, list[int]] = {}
    for place, (start, end, _) in enumerate(edges):
        parties.setdefault(start.area if start.area == end.area else None, []).append(place)
    known = {
        places[closing]
        for places in parties.values()
        for closing in short_loops([edges[place] for place in places])
    }
    rest = [place for place in range(len(edges)) if place not in known]
    loops = short_loops([edges[place] for place in rest], 0.999 * RESOLVED_PU)
    return max((rest[closing] for closing in loops), key=lambda at: _size(edges[at]), default=None)


def _scaled_round(edges: list[Edge], closing: int) -> list[Edge]:
    """Scale the breakers that are joined to this one, so that it can be resolved."""
    size = _size(edges[closing])
    near = {place for place, edge in enumerate(edges) if _size(edge) <= SCALED_WITH * size}
    groups = Groups(end for place in near for end in edges[place][:2])
    for place in near:
        groups.join(*edges[place][:2])
    leader, scaled = groups.leader(edges[closing][0]), list(edges)
    for place in near:
        start, end, branch = edges[place]
        if isinstance(branch, AcBranch) and groups.leader(start) == leader:
            reactance = branch.reactance_pu / size * RESOLVED_PU
            scaled[place] = start, end, replace(branch, reactance_pu=reactance)
    return scaled


def _flow_change(before: list[Edge], after: list[Edge]) -> float:
    """The largest change in a flow, over transfers of 1 MW from the buses that were touched."""
    numbers = {end: at for at, end in enumerate(dict.fromkeys(e for x in before for e in x[:2]))}
    touched = {
        numbers[end]
        for old, new in zip(before, after, strict=True)
        if old != new
        for end in old[:2]
    }
    injections = np.zeros((len(numbers), len(touched)))
    injections[sorted(touched), np.arange(len(touched))] = 1.0

    def flows(edges: list[Edge]) -> np.ndarray:
        lines = [
            (numbers[a], numbers[b], line) for a, b, line in edges if isinstance(line, AcBranch)
        ]
        return PowerFlow(len(numbers), lines).solve(injections, shifted=False)[1]

    return float(np.abs(flows(after) - flows(before)).max())
