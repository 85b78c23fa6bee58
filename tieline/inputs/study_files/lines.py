"""The [[area.line]] entries of a study file: lines out of service, or with another rating."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

from shared.model.branches import AcBranch, Branch
from shared.model.ties import BusRef
from shared.numerics.power_flow import Groups
from so_agent.grid import Grid, Line
from tieline.inputs.cases.case import listing
from tieline.inputs.cases.network import rating
from tieline.inputs.study_files.reading import StudyFile
from tieline.study import Study


def with_line_entries(file: StudyFile, index: int, study: Study) -> tuple[Grid, list[str]]:
    """The area's grid, and notices. A line's own limit comes after the area's `line_limit_mw`."""
    area, notices = file.entries.area[index], []
    grid = study.grids[area.name]
    lines = {_place(line): line for line in grid.lines}
    for place, line in lines.items():
        if area.line_limit_mw is not None and isinstance(line.branch, AcBranch):
            lines[place] = replace(line, branch=_rated(line.branch, area.line_limit_mw))
    given = set()
    for position, entry in enumerate(area.line):
        keys, place = ("area", index, "line", position), (entry.kind, entry.row)
        if place in given:
            raise file.error((*keys, "row"), f"the line in row {entry.row} already has an entry")
        given.add(place)
        if place not in lines:
            raise file.error((*keys, "row"), _no_such_line(study, area.name, *place))
        if entry.in_service is False:
            del lines[place]
        elif entry.limit_mw is not None:
            lines[place] = replace(lines[place], branch=_rated(lines[place].branch, entry.limit_mw))
            if entry.limit_mw == 0:
                notices.append(file.unlimited_notice(keys, f"the line in row {entry.row}"))
    opened = {row for kind, row in given - lines.keys() if kind == "branch"}
    grid, more = _flowgates_without(file, index, grid, opened)
    return replace(grid, lines=tuple(lines.values())), notices + more


def _place(line: Line) -> tuple[str, int]:
    """The case's matrix that holds the line, and its row there."""
    return "branch" if isinstance(line.branch, AcBranch) else "dcline", line.row


def _rated(branch: Branch, limit_mw: float) -> Branch:
    mw = rating(limit_mw)
    if isinstance(branch, AcBranch):
        return replace(branch, limit_mw=mw)
    # A link that runs one way only stays so.
    low = -mw if branch.min_mw < 0 else min(branch.min_mw, mw)
    return replace(branch, min_mw=low, max_mw=mw if branch.max_mw > 0 else max(branch.max_mw, -mw))


def _no_such_line(study: Study, area: str, kind: str, row: int) -> str:
    cause = f"area {area} has no line in service in row {row} of the case's {kind} matrix"
    owners = [name for name, grid in study.grids.items() if (kind, row) in map(_place, grid.lines)]
    if len(owners) == 1:
        return f"{cause}, though area {owners[0]} has"
    return (
        f"{cause}. Rows count from 1. A line between two areas is changed by a [[tie]], and"
        " in_service = true closes a line that the case has open"
    )


def _flowgates_without(
    file: StudyFile, index: int, grid: Grid, opened: Collection[int]
) -> tuple[Grid, list[str]]:
    """An interface limit of the case holds on the lines that remain, as it does in MATPOWER."""
    gates, notices, keys = [], [], ("area", index, "line")
    for gate in grid.flowgates:
        name = f"the case's interface {gate.number}"
        if left := tuple(line for line in gate.lines if line[1] not in opened):
            gates.append(replace(gate, lines=left))
        elif gate.min_mw <= 0 <= gate.max_mw:
            notices.append(file.notice(keys, f"{name} is left out: it has no line in service"))
        else:
            limits = f"from {gate.min_mw:g} to {gate.max_mw:g} MW"
            raise file.error(keys, f"{name} must carry {limits}, but has no line in service")
    return replace(grid, flowgates=tuple(gates)), notices


def island_notices(file: StudyFile, before: Study, study: Study) -> Iterator[str]:
    """One for each island that the file's open lines leave, once its ties are known."""
    opened = [
        (
            ("area", index, "line", position),
            BusRef(area.name, x.from_bus),
            BusRef(area.name, x.to_bus),
        )
        for index, area in enumerate(file.entries.area)
        for position, entry in enumerate(area.line)
        if entry.in_service is False
        for x in before.grids[area.name].lines
        if _place(x) == (entry.kind, entry.row)
    ]
    island_of = _islands(study) if opened else {}
    told = set()
    for keys, start, end in opened:
        buses = min(island_of[end], island_of[start], key=len)
        if island_of[start] is not island_of[end] and buses[0] not in told:
            told.add(buses[0])
            yield file.notice(keys, _island_text(study, buses))


def _islands(study: Study) -> dict[BusRef, list[BusRef]]:
    """For each bus, all that lines, links and ties join it to."""
    buses = [BusRef(area, bus.number) for area, grid in study.grids.items() for bus in grid.buses]
    groups = Groups(buses)
    for area, grid in study.grids.items():
        for line in grid.lines:
            groups.join(BusRef(area, line.from_bus), BusRef(area, line.to_bus))
    for tie in study.public.ties:
        groups.join(tie.from_end, tie.to_end)
    members = defaultdict(list)
    for bus in buses:
        members[groups.leader(bus)].append(bus)
    return {bus: members[groups.leader(bus)] for bus in buses}


def _island_text(study: Study, buses: list[BusRef]) -> str:
    inside, demand, supply = set(buses), 0.0, 0.0
    for area, grid in study.grids.items():
        demand += sum(x.mw.middle for x in grid.loads if BusRef(area, x.bus) in inside)
        supply += sum(x.max_mw for x in grid.generators if BusRef(area, x.bus) in inside)
        supply += sum(x.available_mw.middle for x in grid.winds if BusRef(area, x.bus) in inside)
    return (
        f"this outage cuts off bus {listing(f'{bus.area}:{bus.bus}' for bus in buses)}. That island"
        f" must balance by itself; in the case it has {demand:g} MW of demand and {supply:g} MW of"
        " supply"
    )
