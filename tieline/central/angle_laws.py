"""How angles and flows are tied together, in a form that tiny reactances cannot upset.

Across a breaker of 1e-9 pu the angle drop is below any solver's tolerance, so Ohm's law says
nothing about how parallel breakers share a flow. Kirchhoff's voltage law round each loop of them
says the same exactly, and can be divided by the loop's largest reactance.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from tieline.central.solvers import Block, Expression, Solution, minimise

MW_PER_DEGREE_AT_ONE_PU = 100 * math.pi / 180
SHORT_PU = 1e-3


@dataclass(frozen=True)
class _Law:
    start: Expression
    end: Expression
    reactance_pu: float
    flow: Expression
    shift_deg: float
    row: Any = None


def add_angle_law(
    block: Block,
    start: Expression,
    end: Expression,
    reactance_pu: float = 0.0,
    flow: Expression = 0.0,
    shift_deg: float = 0.0,
) -> None:
    """Ohm's law between two angles. With no reactance, they differ by the shift alone."""
    if not hasattr(block, "angle_law"):
        block.angle_law, block.short_laws = pyo.ConstraintList(), []
    row = block.angle_law.add(
        reactance_pu * flow == MW_PER_DEGREE_AT_ONE_PU * (start - end - shift_deg)
    )
    if abs(reactance_pu) < SHORT_PU:
        block.short_laws.append(_Law(start, end, reactance_pu, flow, shift_deg, row))


def solve(model: Block) -> Solution:
    """Minimise the model, with a loop's law in place of Ohm's for each branch that closes one."""
    laws = [law for block in model.block_data_objects() for law in getattr(block, "short_laws", ())]
    model.loop_law = pyo.ConstraintList()
    # For each angle in the forest of the shortest branches: its tree, and its branches.
    trees: dict[int, list[int]] = {}
    branches: dict[int, list[_Law]] = defaultdict(list)
    for law in sorted(laws, key=lambda law: abs(law.reactance_pu)):
        small, large = sorted(
            (trees.setdefault(id(angle), [id(angle)]) for angle in (law.start, law.end)), key=len
        )
        if small is not large:
            large += small
            trees |= dict.fromkeys(small, large)
            branches[id(law.start)].append(law)
            branches[id(law.end)].append(_reversed(law))
        elif law.reactance_pu:
            loop, size = [law, *_path(branches, law.end, law.start)], abs(law.reactance_pu)
            drops = sum(each.reactance_pu / size * each.flow for each in loop)
            shifts = math.fsum(each.shift_deg for each in loop)
            model.loop_law.add(drops == -MW_PER_DEGREE_AT_ONE_PU * shifts / size)
            law.row.deactivate()
    return minimise(model)


def _reversed(law: _Law) -> _Law:
    return replace(law, start=law.end, end=law.start, flow=-law.flow, shift_deg=-law.shift_deg)


def _path(branches: dict[int, list[_Law]], start: Expression, end: Expression) -> list[_Law]:
    paths: dict[int, list[_Law]] = {id(start): []}
    reached = [id(start)]
    for angle in reached:
        if angle == id(end):
            break
        for law in branches[angle]:
            if id(law.end) not in paths:
                paths[id(law.end)] = [*paths[angle], law]
                reached.append(id(law.end))
    return paths[id(end)]
