"""A case's stores. Each is a unit of the case, until a study with series makes it storage."""

from dataclasses import dataclass, replace

from shared.model.branches import Cost, DcLink
from shared.model.costs import UNLIMITED_MW
from so_agent.grid import Bus, Generator, Grid, Line, Storage
from tieline.inputs.cases.case import Case, Remarks


@dataclass(frozen=True)
class CaseStores:
    """The stores that become storage, by their units' rows, and what to say about them.

    Storage is free, and as strong either way. Any other store stands at a bus of its own, behind
    a lossless link that has its limits and its cost.
    """

    storage: dict[int, Storage]
    links: dict[int, Line]
    notices: tuple[str, ...]

    def applied_to(self, grid: Grid) -> Grid:
        """The whole grid, or an area's part of it."""
        rows = [unit.row for unit in grid.generators if unit.row in self.storage]
        links = [self.links[row] for row in rows if row in self.links]
        return replace(
            grid,
            buses=(*grid.buses, *(Bus(link.from_bus) for link in links)),
            lines=(*grid.lines, *links),
            generators=tuple(unit for unit in grid.generators if unit.row not in self.storage),
            storage=tuple(self.storage[row] for row in rows),
        )


def read_stores(case: Case, units: tuple[Generator, ...], *, has_series: bool) -> CaseStores:
    links: dict[int, Line] = {}
    storage, remarks = {}, Remarks()
    last_bus = int(max(row[0] for row in case.matrix("bus").rows))
    for unit in (unit for unit in units if unit.row in case.stores_mwh):
        name, bus = case.unit_ids[unit.row - 1], unit.bus
        if not has_series:
            remarks.add(
                name,
                "as in rundcopp, these stores run with no limit on their energy. It applies only"
                " if the case is read with a series",
            )
            continue
        energy, initial = case.stores_mwh[unit.row]
        if not 0 <= initial <= energy:
            cause = "soc_percent must be at most 100, and min_e_mwh at most max_e_mwh"
            raise case.matrix("gen").error(unit.row, cause)
        if unit.min_mw != -unit.max_mw or unit.cost != Cost():
            bus, row = last_bus + 1 + len(links), len(case.matrix("dcline").rows) + 1 + len(links)
            link = DcLink(unit.min_mw, unit.max_mw, cost=unit.cost)
            links[unit.row] = Line(bus, unit.bus, link, row)
            remarks.add(
                f"{name} (bus {bus}, dcline row {row})",
                "these stores have a cost or unequal limits, which a link to a bus of their own"
                " carries",
            )
        power = min(max(-unit.min_mw, unit.max_mw), UNLIMITED_MW)
        storage[unit.row] = Storage(bus, power, energy, initial_mwh=initial)
        remarks.add(
            f"{name} ({initial:g} of {energy:g} usable MWh)",
            "these stores have no losses, and end a run no emptier than they begin it",
        )
    return CaseStores(storage, links, tuple(remarks))
