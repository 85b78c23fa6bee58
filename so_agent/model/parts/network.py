"""The DC network, with its HVDC links and its border.

balance, each bus     injections + inflow - outflow + imbalance = shunt + export
flow, each AC line    angle(from) - angle(to) - reactance·flow  = shift
angle, boundary bus   angle                                     = given angle
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from shared.model import boundary
from shared.model.branches import AcBranch, DcLink
from shared.numerics.breakers import angle_per_mw, short_loops
from so_agent.grid import Grid, Line
from so_agent.model.part import Part, Pricing, TimedRows, beside
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import BALANCE, Dispatch, Program

ANGLE, IMBALANCE, FLOW, FLOW_LAW = "angle", "imbalance", "flow", "flow law"


class Buses(Part):
    headers: ClassVar = {"prices": ("bus", "price")}

    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        buses = area.first.buses
        balance = program.equations(BALANCE, [bus.shunt_mw for bus in buses])
        program.variables(ANGLE, np.full(len(buses), -np.inf), np.inf)
        program.slacks(IMBALANCE, balance)
        program.soft[IMBALANCE] = lambda place, mw: (
            "unserved demand" if mw > 0 else "surplus supply",
            *(buses[place].number, "", ""),
        )

    def tables(self, dispatch: Dispatch, area: MultiPeriodGrid) -> dict[str, TimedRows]:
        numbers, prices = [bus.number for bus in area.first.buses], dispatch.prices(BALANCE)
        return {"prices": (zip(numbers, each, strict=True) for each in prices.tolist())}


class Lines(Part):
    headers: ClassVar = {"flows": ("row", "from_bus", "to_bus", "min_mw", "max_mw", "flow_mw")}

    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        lines = area.first.lines
        starts, ends = [line.from_bus for line in lines], [line.to_bus for line in lines]
        branches = [line.branch for line in lines]
        flow = program.variables(FLOW, *np.reshape([b.flow_bounds() for b in branches], (-1, 2)).T)
        program.soft[FLOW] = lambda at, _: ("overloaded line", starts[at], ends[at], lines[at].row)
        leaves, arrives = program.at_buses(BALANCE, starts), program.at_buses(BALANCE, ends)
        program.add(leaves, flow, -1.0)
        program.add(arrives, flow, [branch.efficiency for branch in branches])
        for place, link in enumerate(branches):
            if isinstance(link, DcLink):
                program.set_curves(flow[:, place], [link.cost] * program.intervals)
                program.sides[arrives[:, place]] -= link.arriving(0.0)

        loops = short_loops(list(zip(starts, ends, branches, strict=True)))
        loop_laws = program.equations("loop law", [loop.level for loop in loops.values()])
        for law, loop in zip(loop_laws.T, loops.values(), strict=True):
            program.add(law[:, None], flow[:, list(loop.weights)], list(loop.weights.values()))
        shifts, reactances = np.full((2, len(lines)), np.nan)
        for place, branch in enumerate(branches):
            if isinstance(branch, AcBranch) and place not in loops:
                shifts[place], reactances[place] = branch.shift, angle_per_mw(branch)
        law = program.equations(FLOW_LAW, shifts, where=~np.isnan(shifts))
        program.add(law, program.at_buses(ANGLE, starts))
        program.add(law, program.at_buses(ANGLE, ends), -1.0)
        program.add(law, flow, -reactances)

    def repriced(self, grid: Grid, pricing: Pricing) -> Grid:
        def repriced(line: Line) -> Line:
            if not isinstance(link := line.branch, DcLink):
                return line
            cost = pricing.curve("link", line.from_bus, line.row, link.max_mw, link.cost)
            return replace(line, branch=replace(link, cost=cost))

        return replace(grid, lines=tuple(map(repriced, grid.lines)))

    def tables(self, dispatch: Dispatch, area: MultiPeriodGrid) -> dict[str, TimedRows]:
        lines = [
            (line.row, line.from_bus, line.to_bus, *line.branch.flow_bounds())
            for line in area.first.lines
        ]
        return {"flows": beside(lines, dispatch[FLOW])}


class Border(Part):
    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        buses = program.boundary_buses
        given = program.equations("boundary angle", np.zeros(len(buses)))
        program.add(given, program.at_buses(ANGLE, buses))
        program.cross_border(boundary.ANGLE, given)
        program.cross_border(boundary.EXPORT, program.at_buses(BALANCE, buses))
