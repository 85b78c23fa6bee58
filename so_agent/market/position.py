"""What an operator keeps from a clearing until real time, and the demand that it then supplies."""

from dataclasses import dataclass, replace
from pathlib import Path

from shared.errors import InputError
from shared.files.documents import added, to_json
from shared.files.tables import read_table
from shared.messages.area import FinishRequest
from shared.model.horizon import Horizon
from shared.tolerances import SAME_DEMAND_MW
from so_agent.grid import Grid, Load, Range
from so_agent.model.periods import MultiPeriodGrid

POSITION_FILE = "position.json"
DEMAND_FILE = "actual-demand.csv"
LARGEST_DEMAND_MW = 1e6


@dataclass(frozen=True)
class Position:
    """An area's cleared schedule and prices; see FinishRequest.

    A clearing with a time also keeps that, and the outputs and stored energy that it started from.
    """

    state: tuple[float, ...]
    multipliers: tuple[float, ...]
    penalty: tuple[float, ...]
    horizon: Horizon | None = added(None)
    initial_mw: tuple[float | None, ...] = added(())
    stored_mwh: tuple[float, ...] = added(())

    def resumed(self, area: MultiPeriodGrid) -> MultiPeriodGrid:
        """The area as the clearing began, from its data at that time."""
        if self.horizon is None:
            return area
        (grid,) = area.grids
        if (len(grid.generators), len(grid.storage)) != (
            len(self.initial_mw),
            len(self.stored_mwh),
        ):
            raise InputError("the clearing was made with other units or storage")
        starts = zip(grid.generators, self.initial_mw, strict=True)
        units = tuple(replace(unit, initial_mw=mw) for unit, mw in starts)
        return MultiPeriodGrid((replace(grid, generators=units),), self.horizon, self.stored_mwh)


def keep_position(folder: Path, finish: FinishRequest, area: MultiPeriodGrid | None = None) -> None:
    vectors = finish.state, finish.multipliers, finish.penalty
    state, multipliers, penalty = (tuple(vector.tolist()) for vector in vectors)
    position = Position(state, multipliers, penalty)
    if area and area.horizon:
        position = replace(
            position,
            horizon=area.horizon,
            initial_mw=tuple(unit.initial_mw for unit in area.first.generators),
            stored_mwh=area.starting_mwh,
        )
    (folder / POSITION_FILE).write_bytes(to_json(position))


def read_demand(path: Path, grid: Grid) -> dict[int, float]:
    """MW by bus, from a table with the columns `bus` and `demand_mw`."""
    known, demand = {bus.number for bus in grid.buses}, {}
    for row in read_table(path, ("bus", "demand_mw")):
        bus, mw = row.integer("bus"), row.number("demand_mw")
        if bus not in known:
            raise row.error(f"the area has no bus {bus} in service")
        if bus in demand:
            raise row.error(f"bus {bus} is listed twice")
        if abs(mw) > LARGEST_DEMAND_MW:
            raise row.error(f"demand_mw is {mw:g}, beyond the limit of {LARGEST_DEMAND_MW:g}")
        demand[bus] = mw
    return demand


def with_demand(grid: Grid, demand: dict[int, float]) -> Grid:
    """Buses that are not named keep their forecast. If all keep it, this is the same grid."""
    forecast_mw = dict.fromkeys((bus.number for bus in grid.buses), 0.0)
    for load in grid.loads:
        forecast_mw[load.bus] += load.mw.middle
    changed = {bus: mw for bus, mw in demand.items() if abs(mw - forecast_mw[bus]) > SAME_DEMAND_MW}
    loads = [load for load in grid.loads if load.bus not in changed]
    forecast = {load.bus: load for load in grid.loads}
    for bus, mw in changed.items():
        load = forecast.get(bus, Load(bus, Range.exactly(0.0)))
        least = Range.exactly(min(load.min_mw.middle, mw))
        loads.append(replace(load, mw=Range.exactly(mw), min_mw=least))
    return replace(grid, loads=tuple(loads))
