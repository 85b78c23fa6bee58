"""The boundary network of (4.2): the AC ties, and each area's equivalent between their ends."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.links.rounds import Areas
from coordinator.methods.search.checks import InvalidReply
from coordinator.runs.market.book import Entries
from coordinator.tie_model import TieModel
from shared.arrays import Matrix, Vector
from shared.messages.market import EquivalentReply, EquivalentRequest
from shared.model.branches import AcBranch, DcLink
from shared.model.ties import BusRef, Interconnection
from shared.numerics.linear_program import LpBuilder
from shared.numerics.power_flow import Groups
from shared.tolerances import ZERO_COEFFICIENT

Equivalents = Mapping[str, EquivalentReply]


def ask_equivalents(public: Interconnection, areas: Areas) -> Equivalents:
    replies = areas.ask({area: EquivalentRequest() for area in public.areas})
    for area, reply in replies.items():
        count, parts = len(public.boundary_buses[area]), reply.parts
        sizes = len(parts), len(reply.shifts), *reply.reactances.shape
        if set(sizes) != {count} or any(
            first > position or parts[first] != first for position, first in enumerate(parts)
        ):
            raise InvalidReply(area, "an equivalent that does not fit its boundary")
    return replies


def ac_imports(ties: TieModel) -> dict[BusRef, Entries]:
    """What AC ties bring to each boundary bus, as columns and their signs."""
    imports: dict[BusRef, Entries] = dict.fromkeys(ties.angle_columns, ())
    for tie, flow in zip(ties.public.ties, ties.flow_columns.tolist(), strict=True):
        if isinstance(tie.branch, AcBranch):
            imports[tie.from_end] += ((flow, -1.0),)
            imports[tie.to_end] += ((flow, 1.0),)
    return imports


def add_equivalent(
    builder: LpBuilder,
    equivalent: EquivalentReply,
    angles: Mapping[int, int],
    injections: Mapping[int, Entries],
) -> None:
    """Tie the `angles` columns to what enters the network. Both go by position on the boundary."""
    parts = defaultdict(list)
    for position in angles:
        parts[equivalent.parts[position]].append(position)
    for part, (first, *others) in parts.items():
        entering = [
            (position, column, sign)
            for position, entries in injections.items()
            if equivalent.parts[position] == part
            for column, sign in entries
        ]
        builder.row(0.0, 0.0, *(entry[1:] for entry in entering))
        for other in others:
            reactances = equivalent.reactances[other] - equivalent.reactances[first]
            shift = equivalent.shifts[other] - equivalent.shifts[first]
            drops = (
                (column, -sign * reactances[position])
                for position, column, sign in entering
                if abs(reactances[position]) > ZERO_COEFFICIENT
            )
            builder.row(shift, shift, (angles[other], 1.0), (angles[first], -1.0), *drops)


def islands_of(public: Interconnection, parts: Mapping[BusRef, object]) -> Groups[BusRef]:
    """Boundary buses that AC lines join. Each island is led by its last bus, as in the report."""
    islands = Groups(reversed(list(parts)))
    firsts: dict[tuple[str, object], BusRef] = {}
    for end, part in parts.items():
        islands.join(end, firsts.setdefault((end.area, part), end))
    for tie in public.ties:
        if isinstance(tie.branch, AcBranch):
            islands.join(tie.from_end, tie.to_end)
    return islands


def problem_of(ties: TieModel, islands: Groups[BusRef]) -> BoundaryProblem:
    """The ties' problem, with one angle held at zero in each island."""
    problem = ties.problem()
    lower, upper = problem.public.lower.copy(), problem.public.upper.copy()
    for end, column in ties.angle_columns.items():
        reach = 0.0 if islands.leader(end) == end else np.inf
        lower[column], upper[column] = -reach, reach
    return replace(problem, public=replace(problem.public, lower=lower, upper=upper))


class BoundaryNetwork:
    """`injection_columns` are the equivalent injections g̃, less what HVDC ties take."""

    def __init__(self, public: Interconnection, equivalents: Equivalents) -> None:
        self.public, self.equivalents = public, equivalents
        self.ties = TieModel(public)
        self.buses = list(self.ties.angle_columns)
        builder, imports = self.ties.builder, ac_imports(self.ties)
        self.injection_columns = {end: builder.column() for end in self.buses}
        parts: dict[BusRef, int] = {}
        for area, buses in public.boundary_buses.items():
            ends = dict(enumerate(BusRef(area, bus) for bus in buses))
            add_equivalent(
                builder,
                equivalents[area],
                {at: self.ties.angle_columns[end] for at, end in ends.items()},
                {at: (*imports[end], (self.injection_columns[end], 1)) for at, end in ends.items()},
            )
            parts |= {end: equivalents[area].parts[at] for at, end in ends.items()}
        self.islands = islands_of(public, parts)

    @cached_property
    def problem(self) -> BoundaryProblem:
        return problem_of(self.ties, self.islands)

    @cached_property
    def response(self) -> tuple[Matrix, Vector]:
        """The point that injections at `buses` lead to, as a matrix and a constant.

        Each island's reference takes up what is left over there. HVDC ties carry nothing.
        """
        data = self.problem.public
        given = [self.injection_columns[end] for end in self.buses]
        sources = [at for at, end in enumerate(self.buses) if self.islands.leader(end) != end]
        flows = zip(self.public.ties, self.ties.flow_columns.tolist(), strict=True)
        unknown = [flow for tie, flow in flows if isinstance(tie.branch, AcBranch)]
        unknown += [totals[0] for totals in self.ties.corridor_columns]
        unknown += [self.ties.angle_columns[self.buses[at]] for at in sources]
        unknown += [given[at] for at in sorted(set(range(len(given))) - set(sources))]
        matrix = data.matrix.toarray()
        sides = np.column_stack([data.row_lower, -matrix[:, given][:, sources]])
        solved = np.linalg.lstsq(matrix[:, unknown], sides)[0]
        rates, constant = np.zeros((len(data.cost), len(given))), np.zeros(len(data.cost))
        rates[np.ix_(unknown, sources)], constant[unknown] = solved[:, 1:], solved[:, 0]
        return rates, constant

    def physical_point(self, states: Mapping[str, Vector], link_mw: Sequence[float]) -> Vector:
        """What flows if each area dispatches for a boundary state of its own.

        `link_mw` holds the flows of the HVDC ties, in their order.
        """
        point = np.zeros(len(self.problem.public.cost))
        is_link = [isinstance(tie.branch, DcLink) for tie in self.public.ties]
        point[self.ties.flow_columns[np.array(is_link, dtype=bool)]] = link_mw
        injections = []
        for area, by_links in self.problem.states(point).items():
            equivalent, boundary = self.equivalents[area], self.problem.views[area].boundary
            angles = boundary.angles(states[area])
            parts = np.array(equivalent.parts, dtype=int)
            spans = angles - angles[parts] - equivalent.shifts
            entering = np.linalg.lstsq(equivalent.reactances, spans, rcond=1e-12)[0]
            entering -= np.bincount(parts, entering, len(parts))
            injections.append(entering + boundary.exports(states[area] - by_links))
        rates, constant = self.response
        return point + constant + rates @ np.concatenate(injections)
