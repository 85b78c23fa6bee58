"""The public entries of a study file: its ties, corridors and market rules."""

from dataclasses import replace

from shared.model.ties import Interconnection, InterfaceLimit, MarketRules
from tieline.inputs.study_files.corridors import listed_corridors
from tieline.inputs.study_files.reading import StudyFile
from tieline.inputs.study_files.ties import with_tie_entries
from tieline.inputs.what_if import moved_proxies, without_ties
from tieline.study import Study


def listed_areas(file: StudyFile) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for index, entry in enumerate(file.entries.area):
        if entry.name in names:
            raise file.error(("area", index, "name"), f"two areas are named {entry.name}")
        names[entry.name] = None
    return tuple(names)


def with_public_entries(file: StudyFile, study: Study) -> Study:
    """The study's ties as the file adds, changes and opens them, with its corridors and rules."""
    before = study.public
    study, opened = with_tie_entries(file, study)
    public, entries = study.public, file.entries
    limits = {frozenset(each.areas): each for each in public.market.interface_limits}
    market = MarketRules(
        public.market.proxy_buses | _proxy_buses(file, public),
        tuple((limits | _interface_limits(file, public.areas)).values()),
        entries.realtime_penalty or public.market.realtime_penalty,
    )
    corridors, notices = listed_corridors(file, public)
    public = replace(public, market=market, corridors=public.corridors + corridors)
    study = replace(study, public=public).with_notices(*notices, *moved_proxies(before, public))
    with file.naming(("tie",)):
        return without_ties(study, opened)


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


def _interface_limits(
    file: StudyFile, areas: tuple[str, ...]
) -> dict[frozenset[str], InterfaceLimit]:
    limits: dict[frozenset[str], InterfaceLimit] = {}
    for index, entry in enumerate(file.entries.interface):
        keys = ("interface", index, "areas")
        for name in entry.areas:
            file.require_area(keys, name, areas)
        first, second = entry.areas
        if frozenset(entry.areas) in limits:
            raise file.error(keys, f"areas {first} and {second} already have an interface")
        limits[frozenset(entry.areas)] = InterfaceLimit((first, second), entry.limit_mw)
    return limits
