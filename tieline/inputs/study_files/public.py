"""The public entries of a study file: its ties, corridors and market rules."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from shared.model.branches import AcBranch, Branch, Cost, DcLink
from shared.model.ties import BusRef, Interconnection, InterfaceLimit, MarketRules, Tie
from tieline.inputs.cases.network import GAINS_IN_REVERSE, rating
from tieline.inputs.cases.partition import check_size
from tieline.inputs.study_files.corridors import listed_corridors
from tieline.inputs.study_files.reading import StudyFile
from tieline.inputs.study_files.schema import HvdcEntry, TieEntry
from tieline.inputs.what_if import find_tie, known_ties, without_ties
from tieline.study import Study


def listed_areas(file: StudyFile) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for index, entry in enumerate(file.entries.area):
        if entry.name in names:
            raise file.error(("area", index, "name"), f"two areas are named {entry.name}")
        names[entry.name] = None
    return tuple(names)


def listed_ties(file: StudyFile, areas: tuple[str, ...]) -> Interconnection:
    """Every [[tie]], in service or not."""
    ties = []
    for index, entry in enumerate(file.entries.tie):
        start, end = _ends(file, index, areas)
        if entry.hvdc is None and entry.reactance_pu is None:
            raise file.error(("tie", index), "reactance_pu is missing")
        ties.append(Tie(start, end, _branch(entry), entry.name or ""))
    public = Interconnection(areas, tuple(ties))
    check_size(file.path, public)
    return public


def with_public_entries(file: StudyFile, study: Study) -> Study:
    """The study's ties as the file names, rates and opens them, with its corridors and rules."""
    public, entries = study.public, file.entries
    places = list(range(len(entries.tie)))
    if entries.case is not None:
        places = _changed_places(file, public)
        public = _with_changed_ties(file, public, places)
    _require_distinct_names(file, public, places)
    limits = {frozenset(each.areas): each for each in public.market.interface_limits}
    market = MarketRules(
        public.market.proxy_buses | _proxy_buses(file, public),
        tuple((limits | _interface_limits(file, public.areas)).values()),
        entries.realtime_penalty or public.market.realtime_penalty,
    )
    corridors, notices = listed_corridors(file, public)
    names = [public.tie_names[place] for place in places]
    notices += [
        file.notice(
            ("tie", index, "limit_mw"),
            f"a limit of 0 means unlimited, as in MATPOWER, so the tie {name} may carry any flow."
            " To open it, write in_service = false",
        )
        for index, (entry, name) in enumerate(zip(entries.tie, names, strict=True))
        if entry.limit_mw == 0 and entry.in_service
    ]
    notices += [
        file.notice(("tie", index, "hvdc"), f"the link {names[index]} {GAINS_IN_REVERSE}")
        for index, entry in enumerate(entries.tie)
        if entry.hvdc and entry.in_service and _link(entry.hvdc).gains_in_reverse
    ]
    public = replace(public, market=market, corridors=public.corridors + corridors)
    study = replace(study, public=public).with_notices(*notices)
    opened = [name for entry, name in zip(entries.tie, names, strict=True) if not entry.in_service]
    with file.naming(("tie",)):
        return without_ties(study, opened)


def _ends(file: StudyFile, index: int, areas: Collection[str]) -> tuple[BusRef, BusRef]:
    entry, ends = file.entries.tie[index], []
    for key, end in (("from", entry.from_end), ("to", entry.to_end)):
        if end is None:
            raise file.error(("tie", index, key), "this key is missing")
        file.require_area(("tie", index, key, "area"), end.area, areas)
        ends.append(BusRef(end.area, end.bus))
    return ends[0], ends[1]


def _changed_places(file: StudyFile, public: Interconnection) -> list[int]:
    """Which of the case's ties each [[tie]] means: by its name, or else by its two ends."""
    places: list[int] = []
    cause = (
        "this study names one case at the top, which gives every area's grid and the ties. Here a"
        " [[tie]] picks one of those by `name`, or by `from` and `to`, and may set in_service and"
        " limit_mw"
    )
    for index, entry in enumerate(file.entries.tie):
        keys = ("tie", index)
        allowed = {"name", "in_service", "from_end", "to_end", "limit_mw"}
        file.refuse_keys(keys, entry.model_fields_set - allowed, cause)
        if entry.name and not (entry.from_end or entry.to_end):
            with file.naming((*keys, "name")):
                found = [find_tie(public, entry.name)[0]]
        else:
            ends = set(_ends(file, index, public.areas))
            found = [at for at, tie in enumerate(public.ties) if {tie.from_end, tie.to_end} == ends]
            found = [at for at in found if public.tie_names[at] == entry.name] or found
        if not found:
            raise file.error(keys, f"no tie joins these buses; {known_ties(public)}")
        if len(found) > 1:
            names = " and ".join(public.tie_names[place] for place in found)
            raise file.error(keys, f"the circuits {names} join these buses; pick one by `name`")
        if found[0] in places:
            raise file.error(keys, f"the tie {public.tie_names[found[0]]} already has an entry")
        places += found
    return places


def _with_changed_ties(
    file: StudyFile, public: Interconnection, places: list[int]
) -> Interconnection:
    ties, renamed = list(public.ties), {}
    for index, (entry, place) in enumerate(zip(file.entries.tie, places, strict=True)):
        branch = ties[place].branch
        if entry.limit_mw is not None:
            if isinstance(branch, DcLink):
                raise file.error(("tie", index, "limit_mw"), "an hvdc tie takes no limit_mw")
            ties[place] = replace(
                ties[place], branch=replace(branch, limit_mw=rating(entry.limit_mw))
            )
        if entry.name and entry.from_end:
            renamed[public.tie_names[place]] = entry.name
            ties[place] = replace(ties[place], name=entry.name)
    corridors = tuple(
        replace(each, ties=tuple((renamed.get(name, name), sign) for name, sign in each.ties))
        for each in public.corridors
    )
    return replace(public, ties=tuple(ties), corridors=corridors)


def _require_distinct_names(file: StudyFile, public: Interconnection, places: list[int]) -> None:
    uses = Counter(public.tie_names)
    for index, place in reversed(list(enumerate(places))):
        if file.entries.tie[index].name and uses[name := public.tie_names[place]] > 1:
            raise file.error(("tie", index, "name"), f"two ties are named {name}")


def _link(entry: HvdcEntry) -> DcLink:
    low, high = entry.range_mw
    return DcLink(low, high, entry.loss_mw, entry.loss_fraction, Cost(((entry.price, 0.0),)))


def _branch(entry: TieEntry) -> Branch:
    if entry.hvdc:
        return _link(entry.hvdc)
    assert entry.reactance_pu is not None
    low, high = entry.angle_range_deg or (-math.inf, math.inf)
    return AcBranch(entry.reactance_pu, rating(entry.limit_mw or 0.0), entry.shift_deg, low, high)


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
