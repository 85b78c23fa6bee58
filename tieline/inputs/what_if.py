"""Changes to a study that need no edit of its cases: more or less demand, and ties opened."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from shared.errors import InputError
from shared.model.ties import Interconnection
from so_agent.time.series import scaled_load
from tieline.inputs.cases.sources import suggestion
from tieline.inputs.series import scaled_demand
from tieline.study import Study

_MOST_TIES_LISTED = 12


def with_demand_scaled(study: Study, area: str, factor: float) -> Study:
    if factor == 1:
        return study
    grid, series = study.grids[area], study.series
    grid = replace(grid, loads=tuple(scaled_load(load, factor) for load in grid.loads))
    if area in series:
        series = series | {area: scaled_demand(series[area], factor)}
    return replace(study, grids=study.grids | {area: grid}, series=series)


def without_ties(study: Study, names: Iterable[str]) -> Study:
    """The other ties keep their names, and corridors keep their limits on the ties that remain."""
    public, notices = study.public, []
    opened = {public.tie_names[find_tie(public, name)[0]] for name in names}
    if not opened:
        return study
    kept = {n: tie for n, tie in zip(public.tie_names, public.ties, strict=True) if n not in opened}
    left = replace(public, ties=tuple(kept.values()))
    ties = tuple(
        tie if name == default else replace(tie, name=name)
        for (name, tie), default in zip(kept.items(), left.tie_names, strict=True)
    )
    corridors = []
    for corridor in public.corridors:
        if members := tuple(each for each in corridor.ties if each[0] in kept):
            corridors.append(replace(corridor, ties=members))
        elif corridor.min_mw <= 0 <= corridor.max_mw:
            notices.append(f"Corridor {corridor.name} is left out: none of its ties is in service")
        else:
            raise InputError(
                f"corridor {corridor.name} must carry from {corridor.min_mw:g} to"
                f" {corridor.max_mw:g} MW, but none of its ties is in service"
            )
    proxies = {}
    for area, bus in public.market.proxy_buses.items():
        if bus in left.boundary_buses[area]:
            proxies[area] = bus
        else:
            notices.append(
                f"Bus {bus} no longer ends a tie in service, so it is not area {area}'s proxy bus"
            )
    market = replace(public.market, proxy_buses=proxies)
    public = replace(public, ties=ties, corridors=tuple(corridors), market=market)
    notices += moved_proxies(study.public, public)
    return replace(study, public=public).with_notices(*notices)


def moved_proxies(before: Interconnection, after: Interconnection) -> Iterator[str]:
    """An area that names no proxy bus has its lowest boundary bus, which other ties may change."""
    for area, buses in after.boundary_buses.items():
        old, named = before.boundary_buses[area], after.market.proxy_buses
        if old and buses and old[0] != buses[0] and area not in named | before.market.proxy_buses:
            yield (
                f"With these ties, area {area}'s proxy bus is {buses[0]} in place of {old[0]}. That"
                " affects only proxy-bus markets such as cts; proxy_bus in its [[area]] sets it"
            )


def find_tie(public: Interconnection, name: str) -> tuple[int, int]:
    """The tie's position, with -1 if it is named from its far end or with a minus sign, else 1."""
    names, name = public.tie_names, name.strip()
    if name in names:
        return names.index(name), 1
    if name.startswith("-") and name[1:] in names:
        return names.index(name[1:]), -1
    unnamed = replace(public, ties=tuple(replace(tie, name="") for tie in public.ties)).tie_names
    for place, tie in enumerate(public.ties):
        start, end = (f"{each.area}:{each.bus}" for each in (tie.from_end, tie.to_end))
        # A circuit that kept its name when another was opened is known by that name alone.
        numbered = re.fullmatch(rf"{re.escape(f'{start}-{end}')}(/\d+)?", names[place])
        circuit = (names[place] if numbered else unnamed[place]).removeprefix(f"{start}-{end}")
        if name in (f"{start}-{end}{circuit}", f"{end}-{start}{circuit}"):
            return place, 1 if name == f"{start}-{end}{circuit}" else -1
    hint = suggestion(name, names) if len(names) > _MOST_TIES_LISTED else ""
    raise InputError(f"unknown tie {name}{hint or '; ' + known_ties(public)}")


def known_ties(public: Interconnection) -> str:
    names = public.tie_names
    if not names:
        return "the study has no tie in service"
    more = f" and {len(names) - _MOST_TIES_LISTED} more" if len(names) > _MOST_TIES_LISTED else ""
    return f"the ties in service are {', '.join(names[:_MOST_TIES_LISTED])}{more}"
