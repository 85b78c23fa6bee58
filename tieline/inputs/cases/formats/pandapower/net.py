"""A pandapower net as the case that its `rundcopp` solves. Buses keep their indices as numbers."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from shared.errors import InputError
from tieline.inputs.cases.case import Case, Matrix, listing
from tieline.inputs.cases.formats.pandapower.elements import bus_columns, elements, in_service
from tieline.inputs.cases.formats.pandapower.passive import PASSIVE_TABLES, passive_network
from tieline.inputs.cases.formats.pandapower.units import UNIT_TABLES, NetUnits
from tieline.inputs.cases.formats.pandapower.version_2 import restore_taps
from tieline.inputs.cases.islands import islands
from tieline.inputs.cases.matpower.columns import BUS_TYPES, new_row

_READ = (*PASSIVE_TABLES, *UNIT_TABLES, "switch", "dcline", "poly_cost", "pwl_cost")
_REFUSED = {
    "tcsc": "controlled series capacitors",
    **dict.fromkeys(("vsc", "b2b_vsc", "vsc_stacked", "vsc_bipolar"), "converters of a DC grid"),
}
_GEOMETRY = ("geo", "geometry", "coords")


def is_net(source: Mapping[str, Any]) -> bool:
    return "ext_grid" in source and hasattr(source.get("bus"), "columns")


def case_from_net(source: str, given: Mapping[str, Any]) -> Case:
    try:
        import pandapower
    except ImportError as error:
        raise InputError(
            f"{source}: reading a pandapower net needs the pandapower package ({error}). It comes"
            " with Tieline's `formats` extra: pip install 'tieline[formats]'"
        ) from None
    try:
        with _quiet():
            notices = list(_left_out(source, given))
            net = _working_copy(pandapower, given)
            restore_taps(source, given, net)
            return _case(source, net, notices)
    except InputError:
        raise
    except Exception as error:  # pandapower raises many kinds for a net that lacks something.
        raise InputError(
            f"{source}: pandapower cannot build a network from it: {type(error).__name__}: {error}"
        ) from None


def _case(source: str, net: Any, notices: list[str]) -> Case:
    if not len(net.bus) or not net.bus.index.is_unique:
        raise InputError(f"{source}: the net needs buses, each with an index of its own")
    _require_buses(source, net)
    passive = passive_network(source, net)
    units = NetUnits(source, net)
    supplied = _supplied(net, passive.branch)
    area_of, area_names = _areas(net, notices)
    rows, labels, dark = [], [], []
    for bus, is_on in {**in_service(net, "bus"), **dict.fromkeys(passive.star_buses, True)}.items():
        demand = passive.demand_mw[bus] + units.demand_mw[bus]
        kind = BUS_TYPES["PQ" if is_on and bus in supplied else "NONE"]
        if (
            is_on
            and bus not in supplied
            and (demand or passive.shunt_mw[bus] or bus in units.buses)
        ):
            dark.append(bus)
        area = area_of[passive.star_buses.get(bus, bus)]
        rows.append(
            new_row(
                "bus", BUS_I=bus, BUS_TYPE=kind, PD=demand, GS=passive.shunt_mw[bus], BUS_AREA=area
            )
        )
        labels.append(f"bus {bus}")
    if dark:
        notices.append(
            "as in pandapower, buses that no line joins to an ext_grid or a slack gen are left"
            f" out, with their demand and units: {listing(dark)}"
        )
    matrices = {"bus": Matrix(source, "bus", rows, labels=labels), "branch": passive.branch}
    return Case(
        source,
        net.sn_mva,
        matrices | units.matrices,
        added_buses=passive.star_buses,
        offers=units.without_price,
        unit_ids=units.matrices["gen"].labels,
        stores_mwh=units.stores_mwh,
        area_names=area_names,
        notices=(*notices, *units.remarks),
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """pandapower's remarks on the working copy would puzzle a user who never made it."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _working_copy(pandapower: Any, given: Mapping[str, Any]) -> Any:
    """The tables that matter, in today's format. The user's own net is never touched."""
    net = pandapower.create_empty_network(add_stdtypes=False)
    for name in (*_READ, "trafo_characteristic_table", "shunt_characteristic_table"):
        if name in given:
            net[name] = given[name].drop(columns=list(_GEOMETRY), errors="ignore").copy()
    for name in ("sn_mva", "f_hz"):
        net[name] = float(given.get(name, net[name]))
    net["version"] = given.get("version", net["version"])
    net["format_version"] = given.get("format_version", net["version"])
    return pandapower.convert_format(net)


def _left_out(source: str, given: Mapping[str, Any]) -> Iterator[str]:
    """A notice for each table of equipment that is in service and not read."""
    for name, table in given.items():
        if name in _READ or "in_service" not in getattr(table, "columns", ()):
            continue
        active = [index for index, is_on in in_service(given, name).items() if is_on]
        if active and name in _REFUSED:
            raise InputError(
                f"{source}: {name} {listing(active)}: Tieline does not model {_REFUSED[name]}; take"
                " them out of service, or put a dcline or an impedance in their place"
            )
        if active:
            yield f"these elements are left out, as rundcopp leaves them: {name} {listing(active)}"


def _require_buses(source: str, net: Any) -> None:
    known = set(net.bus.index)
    for name in _READ:
        columns = bus_columns(net[name])
        for index, element in elements(net, name):
            ends = [element[column] for column in columns if column in element]
            if name == "switch" and element["et"] == "b":
                ends.append(element["element"])
            if unknown := [bus for bus in ends if bus not in known]:
                raise InputError(f"{source}: {name} {index}: unknown bus {unknown[0]}")


def _supplied(net: Any, branch: Matrix) -> set[float]:
    """The buses that lines join to a slack. A net without any slack keeps them all."""
    dead = {bus for bus, is_on in in_service(net, "bus").items() if not is_on}
    slacks = [
        element["bus"]
        for name in ("ext_grid", "gen")
        for _, element in elements(net, name)
        if element["in_service"] and (name == "ext_grid" or element.get("slack"))
    ]
    links = [(start, end) for start, end, *_, is_on in branch.rows if is_on]
    parts = islands(set(slacks) - dead or net.bus.index, filter(dead.isdisjoint, links))
    return {bus for part in parts for bus in part}


def _areas(net: Any, notices: list[str]) -> tuple[dict[int, int], dict[float, str]]:
    """Areas by the buses' column `area`, else `zone`, if every bus in service has one."""
    buses = dict(elements(net, "bus"))
    for column in ("area", "zone"):
        names = {
            bus: str(each.get(column, "")).strip().removesuffix(".0") for bus, each in buses.items()
        }
        used = {bus: names[bus] for bus, each in buses.items() if each["in_service"]}
        lacking = [bus for bus, name in used.items() if not (name and name.isprintable())]
        if lacking and len(lacking) < len(used):
            notices.append(
                f"the buses' column {column} is not used for areas, because these buses have no"
                f" {column}: {listing(lacking)}"
            )
        if not lacking and len(set(used.values())) > 1:
            numbers = {name: number for number, name in enumerate(sorted(set(names.values())))}
            return {bus: numbers[name] for bus, name in names.items()}, dict(enumerate(numbers))
    return dict.fromkeys(buses, 1), {}
