"""A case's stores. Each is a unit of the case, until its area has a series and it is storage."""

from dataclasses import replace

from shared.errors import InputError
from shared.model.branches import Cost, DcLink
from shared.model.costs import UNLIMITED_MW
from so_agent.grid import Bus, Generator, Grid, Line, Storage, UnitStore
from tieline.inputs.cases.case import Case, Remarks

_OVERFULL = "soc_percent must be at most 100, and min_e_mwh at most max_e_mwh"


def read_stores(
    case: Case, units: tuple[Generator, ...], *, has_series: bool
) -> tuple[tuple[Generator, ...], list[str]]:
    """The units, with the energy of those that are stores, and notices."""
    stores: dict[int, UnitStore] = {}
    remarks, last_bus = Remarks(), int(max(row[0] for row in case.matrix("bus").rows))
    for count, unit in enumerate((x for x in units if x.row in case.stores_mwh), start=1):
        name, (energy, initial) = case.unit_ids[unit.row - 1], case.stores_mwh[unit.row]
        bus, row = last_bus + count, len(case.matrix("dcline").rows) + count
        stores[unit.row] = UnitStore(energy, initial, bus, row)
        if not has_series:
            remarks.add(
                name,
                "as in rundcopp, these stores run with no limit on their energy, unless their area"
                " has a series",
            )
            continue
        if not 0 <= initial <= energy:
            raise case.matrix("gen").error(unit.row, _OVERFULL)
        if _needs_link(unit):
            remarks.add(
                f"{name} (bus {bus}, dcline row {row})",
                "these stores have a cost or unequal limits, which a link to a bus of their own"
                " carries",
            )
        remarks.add(
            f"{name} ({initial:g} of {energy:g} usable MWh)",
            "these stores have no losses, and end a run no emptier than they begin it",
        )
    marked = (replace(x, store=stores[x.row]) if x.row in stores else x for x in units)
    return tuple(marked), list(remarks)


def with_stores_as_storage(grid: Grid) -> Grid:
    storage, links = [], []
    for unit, store in ((x, x.store) for x in grid.generators if x.store):
        if not 0 <= store.initial_mwh <= store.energy_mwh:
            raise InputError(f"the store at bus {unit.bus}: {_OVERFULL}")
        bus = store.spare_bus if _needs_link(unit) else unit.bus
        if bus != unit.bus:
            link = DcLink(unit.min_mw, unit.max_mw, cost=unit.cost)
            links.append(Line(bus, unit.bus, link, store.spare_row))
        power = min(max(-unit.min_mw, unit.max_mw), UNLIMITED_MW)
        storage.append(Storage(bus, power, store.energy_mwh, initial_mwh=store.initial_mwh))
    return replace(
        grid,
        buses=(*grid.buses, *(Bus(link.from_bus) for link in links)),
        lines=(*grid.lines, *links),
        generators=tuple(unit for unit in grid.generators if not unit.store),
        storage=(*grid.storage, *storage),
    )


def _needs_link(unit: Generator) -> bool:
    """Storage is free, and as strong either way. A lossless link carries other limits and costs."""
    return unit.min_mw != -unit.max_mw or unit.cost != Cost()
