"""The [[tie]] entries of a study file: new ties, and changes to those of its case."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

from shared.model.branches import AcBranch, Branch, Cost, DcLink
from shared.model.ties import BusRef, Interconnection, Tie
from tieline.inputs.cases.network import GAINS_IN_REVERSE, rating
from tieline.inputs.cases.partition import check_size
from tieline.inputs.study_files.reading import StudyFile
from tieline.inputs.study_files.schema import AC_KEYS, TieEntry
from tieline.inputs.what_if import find_tie, known_ties
from tieline.study import Study

_TO_ADD = "To add a tie, write new = true"


def with_tie_entries(file: StudyFile, study: Study) -> tuple[Study, list[str]]:
    """The study with every entry applied, and the names of the ties that they open.

    New ties come last, so the case's own keep their names.
    """
    before, ties = study.public, list(study.public.ties)
    places: list[int] = []
    for index, entry in enumerate(file.entries.tie):
        if entry.new or file.entries.case is None:
            places.append(len(ties))
            ties.append(_new_tie(file, index, before.areas))
        else:
            place, tie = _changed_tie(file, index, before)
            if place in places:
                cause = f"the tie {before.tie_names[place]} already has an entry"
                raise file.error(("tie", index), cause)
            places.append(place)
            ties[place] = tie
        for key, end in _ends(file, index, before.areas).items() if study.grids else ():
            file.require_bus(("tie", index, key, "bus"), end.area, end.bus, study.grids[end.area])
    public = _with_ties(before, ties)
    check_size(file.path, public)
    _require_distinct_names(file, public, places)
    notices = [
        notice
        for index, place in enumerate(places)
        if file.entries.tie[index].in_service
        for notice in _notices(file, index, place, before, public)
    ]
    entries = zip(file.entries.tie, places, strict=True)
    opened = [public.tie_names[place] for entry, place in entries if not entry.in_service]
    return replace(study, public=public).with_notices(*notices), opened


def _ends(file: StudyFile, index: int, areas: Collection[str]) -> dict[str, BusRef]:
    """Those of `from` and `to` that the entry gives."""
    entry, ends = file.entries.tie[index], {}
    for key, end in (("from", entry.from_end), ("to", entry.to_end)):
        if end:
            file.require_area(("tie", index, key, "area"), end.area, areas)
            ends[key] = BusRef(end.area, end.bus)
    return ends


def _both_ends(file: StudyFile, index: int, areas: Collection[str]) -> tuple[BusRef, BusRef]:
    ends = _ends(file, index, areas)
    file.refuse_keys(("tie", index), {"from", "to"} - ends.keys(), "this key is missing")
    return ends["from"], ends["to"]


def _new_tie(file: StudyFile, index: int, areas: Collection[str]) -> Tie:
    entry = file.entries.tie[index]
    if entry.rename:
        raise file.error(("tie", index, "rename"), "a new tie takes its name from `name`")
    return Tie(*_both_ends(file, index, areas), _branch(file, index, None), entry.name or "")


def _changed_tie(file: StudyFile, index: int, public: Interconnection) -> tuple[int, Tie]:
    """The position of the tie that the entry means, by its ends or else by its name, as changed."""
    entry, keys = file.entries.tie[index], ("tie", index)
    ends = _ends(file, index, public.areas)
    if not entry.name:
        _both_ends(file, index, public.areas)
    joining = [at for at, x in enumerate(public.ties) if {x.from_end, x.to_end} == {*ends.values()}]
    joining = [at for at in joining if public.tie_names[at] == entry.name] or joining
    if len(joining) > 1:
        names = " and ".join(public.tie_names[place] for place in joining)
        raise file.error(keys, f"the circuits {names} join these buses; pick one by `name`")
    if joining:
        tie = public.ties[place := joining[0]]
        backwards, tie = ends["from"] != tie.from_end, replace(tie, name=entry.name or tie.name)
    elif len(ends) == 2 and entry.name not in public.tie_names:
        raise file.error(keys, f"no tie joins these buses; {known_ties(public)}. {_TO_ADD}")
    else:
        with file.naming((*keys, "name")):
            place, sign = find_tie(public, entry.name or "")
        backwards, tie = sign < 0, public.ties[place]
        if ends:
            tie = replace(_moved(file, index, tie, ends), name=public.tie_names[place])
    branch = _branch(file, index, _reversed(tie.branch) if backwards else tie.branch)
    if backwards and entry.hvdc and branch != DcLink(*branch.flow_bounds()):
        raise file.error(
            keys,
            "a link's losses and price depend on its direction, so name it from its own sending"
            f" end, as {public.tie_names[place]}",
        )
    branch = _reversed(branch) if backwards else branch
    return place, replace(tie, branch=branch, name=entry.rename or tie.name)


def _moved(file: StudyFile, index: int, tie: Tie, ends: dict[str, BusRef]) -> Tie:
    start, end = ends.get("from", tie.from_end), ends.get("to", tie.to_end)
    if (start.area, end.area) != (tie.from_end.area, tie.to_end.area):
        raise file.error(
            ("tie", index),
            f"this tie runs from area {tie.from_end.area} to area {tie.to_end.area}, and an end"
            f" can only move inside its area. {_TO_ADD}",
        )
    return replace(tie, from_end=start, to_end=end)


def _reversed(branch: Branch) -> Branch:
    """As seen from its other end, apart from a link's losses and cost."""
    if isinstance(branch, DcLink):
        return replace(branch, min_mw=0 - branch.max_mw, max_mw=0 - branch.min_mw)
    low, high = 0 - branch.angle_max_deg, 0 - branch.angle_min_deg
    return replace(branch, shift_deg=0 - branch.shift_deg, angle_min_deg=low, angle_max_deg=high)


def _branch(file: StudyFile, index: int, before: Branch | None) -> Branch:
    """What the entry leaves out stays as it was `before`, unless the tie changes its kind."""
    entry, keys = file.entries.tie[index], ("tie", index)
    if link := entry.hvdc:
        given = link.model_dump(include={"loss_mw", "loss_fraction"}, exclude_unset=True)
        if link.range_mw:
            given["min_mw"], given["max_mw"] = link.range_mw
        if link.price is not None:
            given["cost"] = Cost(((link.price, 0.0),))
        if isinstance(before, DcLink):
            return replace(before, **given)
        if link.range_mw is None:
            raise file.error((*keys, "hvdc", "range_mw"), "this key is missing")
        return DcLink(**given)
    if isinstance(before, DcLink) and entry.reactance_pu is None:
        if ac_keys := entry.model_fields_set & AC_KEYS:
            cause = f"an hvdc tie takes no {min(ac_keys)}; its limits are hvdc.range_mw"
            raise file.error((*keys, min(ac_keys)), cause)
        return before
    if not isinstance(before, AcBranch) and entry.reactance_pu is None:
        raise file.error(keys, "reactance_pu is missing")
    line = _ac_branch(entry, before if isinstance(before, AcBranch) else AcBranch(0.0))
    if line.reactance_pu == 0 and not line.angle_min_deg <= line.shift_deg <= line.angle_max_deg:
        raise file.error(keys, "with no reactance its angle is shift_deg, outside angle_range_deg")
    return line


def _ac_branch(entry: TieEntry, before: AcBranch) -> AcBranch:
    given = entry.model_dump(include={"reactance_pu", "shift_deg"}, exclude_unset=True)
    if entry.limit_mw is not None:
        given["limit_mw"] = rating(entry.limit_mw)
    if entry.angle_range_deg:
        given["angle_min_deg"], given["angle_max_deg"] = entry.angle_range_deg
    return replace(before, **given)


def _with_ties(before: Interconnection, ties: list[Tie]) -> Interconnection:
    """A tie that nobody renamed keeps its name when a parallel one moves. Corridors follow."""
    count, defaults = len(before.ties), replace(before, ties=tuple(ties)).tie_names
    for place, name in enumerate(before.tie_names):
        if not ties[place].name and defaults[place] != name:
            ties[place] = replace(ties[place], name=name)
    public = replace(before, ties=tuple(ties))
    names = dict(zip(before.tie_names, public.tie_names[:count], strict=True))
    corridors = tuple(
        replace(each, ties=tuple((names[name], sign) for name, sign in each.ties))
        for each in before.corridors
    )
    return replace(public, corridors=corridors)


def _require_distinct_names(file: StudyFile, public: Interconnection, places: list[int]) -> None:
    uses = Counter(public.tie_names)
    twice = [index for index, place in enumerate(places) if uses[public.tie_names[place]] > 1]
    if twice:
        index = max(twice, key=lambda at: (bool(public.ties[places[at]].name), at))
        cause = f"two ties are named {public.tie_names[places[index]]}"
        raise file.error(("tie", index, "name"), cause)


def _notices(
    file: StudyFile, index: int, place: int, before: Interconnection, public: Interconnection
) -> Iterator[str]:
    entry, keys = file.entries.tie[index], ("tie", index)
    tie, name = public.ties[place], public.tie_names[place]
    if entry.limit_mw == 0:
        yield file.unlimited_notice(keys, f"the tie {name}")
    if entry.hvdc and isinstance(tie.branch, DcLink) and tie.branch.gains_in_reverse:
        yield file.notice((*keys, "hvdc"), f"the link {name} {GAINS_IN_REVERSE}")
    if place >= len(before.ties):
        parallel = {
            own for own, x in zip(before.tie_names, before.ties, strict=True) if _joins(x, tie)
        }
        for corridor in before.corridors:
            if parallel & dict(corridor.ties).keys():
                yield file.notice(keys, f"the case's {corridor.name} does not limit the tie {name}")
        return
    old = before.ties[place]
    if (tie.from_end, tie.to_end) != (old.from_end, old.to_end):
        buses = f"bus {tie.from_end.bus} to bus {tie.to_end.bus}"
        yield file.notice(keys, f"the tie {name} is moved, and now runs from {buses}. {_TO_ADD}")
    if type(tie.branch) is not type(old.branch):
        kind = "an HVDC link" if entry.hvdc else "an AC line"
        yield file.notice(keys, f"the tie {name} is replaced by {kind}. {_TO_ADD}")


def _joins(one: Tie, other: Tie) -> bool:
    """Whether both join the same two areas."""
    return {one.from_end.area, one.to_end.area} == {other.from_end.area, other.to_end.area}
