"""The public entries of a study file: its ties and its market rules."""

import math
from collections.abc import Collection
from dataclasses import replace

from shared.model.branches import AcBranch, Branch, Cost, DcLink
from shared.model.ties import BusRef, Interconnection, InterfaceLimit, MarketRules, Tie
from tieline.inputs.cases.network import rating
from tieline.inputs.cases.partition import check_size
from tieline.inputs.cases.sources import suggestion
from tieline.inputs.study_files.reading import KeyPath, StudyFile
from tieline.inputs.study_files.schema import TieEntry


def listed_areas(file: StudyFile) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for index, entry in enumerate(file.entries.area):
        if entry.name in names:
            raise file.error(("area", index, "name"), f"two areas are named {entry.name}")
        names[entry.name] = None
    return tuple(names)


def require_area(file: StudyFile, keys: KeyPath, name: str, areas: Collection[str]) -> None:
    if name not in areas:
        hint = suggestion(name, areas) or f"; the areas are {', '.join(areas)}"
        raise file.error(keys, f"unknown area {name}{hint}")


def listed_ties(file: StudyFile, areas: Collection[str]) -> tuple[Tie, ...]:
    ties = []
    for index, entry in enumerate(file.entries.tie):
        start, end = (BusRef(end.area, end.bus) for end in (entry.from_end, entry.to_end))
        require_area(file, ("tie", index, "from", "area"), start.area, areas)
        require_area(file, ("tie", index, "to", "area"), end.area, areas)
        ties.append(Tie(start, end, _branch(entry)))
    return tuple(ties)


def interconnection(
    file: StudyFile, areas: tuple[str, ...], ties: tuple[Tie, ...]
) -> Interconnection:
    public = Interconnection(areas, ties)
    check_size(file.path, public)
    market = MarketRules(_proxy_buses(file, public), _interface_limits(file, areas))
    if file.entries.realtime_penalty is not None:
        market = replace(market, realtime_penalty=file.entries.realtime_penalty)
    return replace(public, market=market)


def _branch(entry: TieEntry) -> Branch:
    if link := entry.hvdc:
        low, high = link.range_mw
        return DcLink(low, high, link.loss_mw, link.loss_fraction, Cost(((link.price, 0.0),)))
    assert entry.reactance_pu is not None
    low, high = entry.angle_range_deg or (-math.inf, math.inf)
    return AcBranch(entry.reactance_pu, rating(entry.limit_mw), entry.shift_deg, low, high)


def _proxy_buses(file: StudyFile, public: Interconnection) -> dict[str, int]:
    proxies = {}
    for index, entry in enumerate(file.entries.area):
        if entry.proxy_bus is None:
            continue
        boundary = public.boundary_buses[entry.name]
        if entry.proxy_bus not in boundary:
            raise file.error(
                ("area", index, "proxy_bus"),
                f"bus {entry.proxy_bus} ends no tie; the boundary buses of area {entry.name} are"
                f" {', '.join(map(str, boundary)) or 'none'}",
            )
        proxies[entry.name] = entry.proxy_bus
    return proxies


def _interface_limits(file: StudyFile, areas: tuple[str, ...]) -> tuple[InterfaceLimit, ...]:
    limits: dict[frozenset[str], InterfaceLimit] = {}
    for index, entry in enumerate(file.entries.interface):
        keys = ("interface", index, "areas")
        for name in entry.areas:
            require_area(file, keys, name, areas)
        first, second = entry.areas
        if frozenset(entry.areas) in limits:
            raise file.error(keys, f"areas {first} and {second} already have an interface")
        limits[frozenset(entry.areas)] = InterfaceLimit((first, second), entry.limit_mw)
    return tuple(limits.values())
