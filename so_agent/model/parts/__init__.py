"""The parts of an area's model. Each file begins with the equations that it adds."""

from collections.abc import Iterable

from so_agent.grid import Grid
from so_agent.model.part import Part
from so_agent.model.parts.demand import Demand
from so_agent.model.parts.flowgates import Flowgates
from so_agent.model.parts.network import Border, Buses, Lines
from so_agent.model.parts.ramps import Ramps
from so_agent.model.parts.storage import Stores
from so_agent.model.parts.units import Units
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Program

# A part may use the blocks of those before it. Stored runs list their offers in this order.
PARTS: list[Part] = [Buses(), Units(), Stores(), Ramps(), Lines(), Flowgates(), Demand(), Border()]


def program_of(area: MultiPeriodGrid, boundary_buses: Iterable[int]) -> Program:
    program = Program(area, boundary_buses)
    for part in PARTS:
        first, curves = len(program.price), len(program.curves)
        part.build(program, area)
        is_priced = program.price[first:].any() or len(program.curves) > curves
        if is_priced and type(part).repriced is Part.repriced:
            raise TypeError(f"{type(part).__name__} has prices that offer noise would not cover")
    return program


def untimed_program(grid: Grid, boundary_buses: Iterable[int]) -> Program:
    return program_of(MultiPeriodGrid((grid,)), boundary_buses)


def table_headers() -> dict[str, tuple[str, ...]]:
    return {name: header for part in PARTS for name, header in part.headers.items()}
