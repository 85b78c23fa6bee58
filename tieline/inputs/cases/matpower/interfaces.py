"""MATPOWER's interface limits, `mpc.if`: bounds on the summed flow of groups of branches."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from shared.errors import InputError
from shared.model.branches import AcBranch
from so_agent.grid import Flowgate, Line
from tieline.inputs.cases.case import Case, listing
from tieline.inputs.cases.matpower.columns import read_columns, require_finite, require_order


@dataclass(frozen=True)
class CaseInterface:
    """`lines` are its branches in service, each with 1 or -1. `row` is its row in `if.lims`."""

    number: float
    row: int
    lines: tuple[tuple[Line, int], ...]
    min_mw: float
    max_mw: float

    @property
    def name(self) -> str:
        return f"interface {self.number:.15g}"

    @property
    def flowgate(self) -> Flowgate:
        lines = tuple((line.from_bus, line.row, sign) for line, sign in self.lines)
        return Flowgate(lines, self.min_mw, self.max_mw, int(self.number))


def read_interfaces(
    case: Case, lines: Iterable[Line], wanted: bool | None
) -> tuple[tuple[CaseInterface, ...], list[str]]:
    """The limits that apply, and notices. They apply if `wanted`, or else if the case says so."""
    limits = case.matrix("if.lims")
    if not limits.rows:
        if case.iflims and wanted is not False:
            raise InputError(
                f"{case.source}: toggle_iflims turns on interface limits, but mpc.if.lims has none"
            )
        if wanted or case.matrix("if.map").rows:
            return (), ["no interface limit is applied, since mpc.if.lims lists none"]
        return (), []
    if wanted is False:
        return (), ["its interface limits (mpc.if) are not applied, since iflims is false"]
    if not (wanted or case.iflims):
        return (), [
            "its interface limits (mpc.if) are not applied, since the case does not turn them on"
            " with toggle_iflims. To apply them, give a run --iflims, or set iflims = true in a"
            " study file"
        ]

    first, notices = _first_branch(case)
    members = _members(case, first)
    in_service = {line.row: line for line in lines if isinstance(line.branch, AcBranch)}
    interfaces: list[CaseInterface] = []
    seen = set()
    for row, (number, low, high) in read_columns(limits, "INTERFACE LOWER UPPER"):
        name = f"interface {number:.15g}"
        require_finite(limits, row, INTERFACE=number)
        require_order(limits, row, LOWER=low, UPPER=high)
        if number in seen:
            raise limits.error(row, f"{name} already has limits")
        if number not in members:
            raise limits.error(row, f"{name} has no branch in mpc.if.map")
        seen.add(number)
        signs = members[number].items()
        closed = tuple((in_service[at], sign) for at, sign in signs if at in in_service)
        if closed:
            interfaces.append(CaseInterface(number, row, closed, low, high))
        elif not low <= 0 <= high:
            raise limits.error(row, f"{name} must carry power, but has no branch in service")
    return tuple(interfaces), notices


def _first_branch(case: Case) -> tuple[int, list[str]]:
    """MATPOWER counts branches from 1 and PYPOWER from 0, and Python data may come from either."""
    if case.first_branch is not None:
        return case.first_branch, []
    named = {abs(at) for _, (_, at) in read_columns(case.matrix("if.map"), "INTERFACE BRANCH")}
    if 0 in named:
        return 0, []
    if len(case.matrix("branch").rows) in named:
        return 1, []
    return 0, [
        "the map of its interface limits is read as PYPOWER's, which counts branches from 0. If"
        " it comes from MATPOWER, which counts from 1, move each entry one step towards 0"
    ]


def _members(case: Case, first: int) -> dict[float, dict[int, int]]:
    """Each interface's rows of the branch matrix, counted from 1, with their directions."""
    matrix, count = case.matrix("if.map"), len(case.matrix("branch").rows)
    members: dict[float, dict[int, int]] = defaultdict(dict)
    for row, (number, signed) in read_columns(matrix, "INTERFACE BRANCH"):
        if not (signed.is_integer() and first <= abs(signed) < count + first):
            raise matrix.error(
                row,
                f"there is no branch {abs(signed):g}; they count from"
                f" {first} to {count + first - 1}",
            )
        branch = int(abs(signed)) - first + 1
        if branch in members[number]:
            raise matrix.error(row, f"interface {number:.15g} already holds branch {abs(signed):g}")
        members[number][branch] = -1 if signed < 0 else 1
    return members


def owner(case: Case, interface: CaseInterface, area_of: dict[int, str]) -> str | None:
    """The area that holds all its branches, or None if they are all ties."""
    inside = {
        line.row: area_of[line.from_bus] if area_of[line.from_bus] == area_of[line.to_bus] else None
        for line, _ in interface.lines
    }
    places = Counter(inside.values())
    if len(places) > 1:
        where = "; ".join(
            f"{'ties' if area is None else f'inside area {area}'}: branch"
            f" {listing(row for row in inside if inside[row] == area)}"
            for area in places
        )
        raise case.matrix("if.lims").error(
            interface.row,
            f"{interface.name} sums flows that no one party knows ({where}). Its branches must all"
            " be ties, or all lie in one area. Choose other areas, or leave the limits out with"
            " iflims = false in a study file",
        )
    return next(iter(places))
