"""Generators and dispatchable loads: an output between two limits, at a convex cost."""

from dataclasses import replace

from so_agent.grid import Generator, Grid
from so_agent.model.part import DISPATCH_TABLE, Part, Pricing, TimedRows
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Dispatch, Injection, Program

OUTPUT = "output"


class Units(Part):
    headers = DISPATCH_TABLE

    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        least = area.each(lambda grid: [unit.min_mw for unit in grid.generators])
        most = area.each(lambda grid: [unit.max_mw for unit in grid.generators])
        output = program.variables(OUTPUT, least, most)
        program.set_curves(output, (unit.cost for grid in area.grids for unit in grid.generators))
        units = area.first.generators
        rows, buses = [unit.row for unit in units], [unit.bus for unit in units]
        program.inject(Injection("generator", rows, buses, output, 1.0))

    def repriced(self, grid: Grid, pricing: Pricing) -> Grid:
        def repriced(unit: Generator) -> Generator:
            cost = pricing.curve("unit", unit.bus, unit.row, unit.max_mw, unit.cost)
            return replace(unit, cost=cost)

        return replace(grid, generators=tuple(map(repriced, grid.generators)))

    def tables(self, dispatch: Dispatch, area: MultiPeriodGrid) -> dict[str, TimedRows]:
        return {
            "dispatch": (
                [
                    ("generator", unit.row, unit.bus, unit.min_mw, unit.max_mw, mw)
                    for unit, mw in zip(grid.generators, outputs, strict=True)
                ]
                for grid, outputs in zip(area.grids, dispatch[OUTPUT].tolist(), strict=True)
            )
        }
