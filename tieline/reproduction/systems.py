"""Multi-area test systems in the manner of Table 3.3 of PSERC Publication 20-05.

Each area is a PYPOWER case with linear costs, in which a line without a rating carries 100 MW. The
publication's figure of the ties is lost, so their ends, and the wind farms' buses, are our own.
"""

from collections.abc import Sequence
from dataclasses import replace

from shared.model.branches import AcBranch
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Grid, Line, Load, Range, Wind
from tieline.inputs import load_area
from tieline.study import Study

TIE = AcBranch(reactance_pu=0.25, limit_mw=100.0)
UNRATED_LINE_MW = 100.0
# PYPOWER's cases write this rating for a line that has none.
NO_RATING_MW = 9900.0
SHED_COST = 100.0
DEMAND_SHARE = 0.02
WIND_MW = Range(15.0, 25.0)


def joined_system(cases: Sequence[str], ties: int, *, wind_farms: int) -> Study:
    """The cases (such as "case118") in a ring, with 2·`ties` boundary buses.

    Ties and wind farms are dealt out to the areas in turn. Each demand may lie DEMAND_SHARE
    above or below its value, and may be shed. A negative demand is a supply that may be curtailed.
    """
    names = [str(number + 1) for number in range(len(cases))]
    grids = {name: _area(case) for name, case in zip(names, cases, strict=True)}
    pairs = [(names[at % len(names)], names[(at + 1) % len(names)]) for at in range(ties)]
    ends = {
        name: iter(_spread(grid, sum(pair.count(name) for pair in pairs), 0.5))
        for name, grid in grids.items()
    }
    joined = tuple(Tie(BusRef(a, next(ends[a])), BusRef(b, next(ends[b])), TIE) for a, b in pairs)
    for at, name in enumerate(names):
        buses = _spread(grids[name], len(range(at, wind_farms, len(names))), 0.25)
        farms = tuple(Wind(bus, WIND_MW) for bus in buses)
        grids[name] = replace(grids[name], winds=grids[name].winds + farms)
    size = sum(len(grid.buses) for grid in grids.values())
    return Study(f"{len(names)}-area-{size}", Interconnection(tuple(names), joined), grids)


def _area(case: str) -> Grid:
    _, grid = load_area(f"pypower:{case}", costs="linear")
    least, most = 1 - DEMAND_SHARE, 1 + DEMAND_SHARE
    loads = tuple(
        Load(load.bus, Range(least * load.mw.low, most * load.mw.high), SHED_COST)
        for load in grid.loads
        if load.mw.low > 0
    )
    # Some negative demands of case300 are more than lines of 100 MW can carry away.
    supplies = tuple(
        Wind(load.bus, Range.exactly(-load.mw.low)) for load in grid.loads if load.mw.low < 0
    )
    return replace(grid, lines=tuple(map(_rated, grid.lines)), loads=loads, winds=supplies)


def _rated(line: Line) -> Line:
    if not isinstance(line.branch, AcBranch) or line.branch.limit_mw < NO_RATING_MW:
        return line
    return replace(line, branch=replace(line.branch, limit_mw=UNRATED_LINE_MW))


def _spread(grid: Grid, count: int, offset: float) -> list[int]:
    """Buses at even steps through the case's list."""
    step = len(grid.buses) / max(count, 1)
    return [grid.buses[int((at + offset) * step)].number for at in range(count)]
