"""A smaller program with the same solutions, in which the network is a Kron equivalent.

Equations are solved for one column each, which is then substituted everywhere else: first the
lines' flows, and then the angles of buses at which nothing can be dispatched, for as long as the
matrix stays sparse. It stays inside the agent.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.numerics.breakers import SHORT_REACTANCE_PU
from shared.numerics.linear_program import LpData
from so_agent.dispatch.formulation import Formulation
from so_agent.model.parts.network import ANGLE, FLOW, FLOW_LAW
from so_agent.model.program import ABSENT, BALANCE

# Eliminating a bus joins all of its neighbours to each other.
MOST_NEIGHBOURS = 6
# Where negative reactances nearly cancel the others, a bus is not safe to eliminate.
LEAST_PIVOT_SHARE = 0.2


@dataclass(frozen=True)
class Reduction:
    """`formulation` lacks the limits of the flows that it has lost.

    Those are `flows` times its columns, from `least_flows` to `most_flows`.
    """

    formulation: Formulation
    flows: sparse.csr_array
    least_flows: Vector
    most_flows: Vector


class _Elimination:
    """The program's rows, followed by one that holds the limits of each column in `limited`."""

    def __init__(self, data: LpData, limited: Indices, is_fixed: np.ndarray) -> None:
        limits = sparse.eye_array(len(data.cost), format="csr")[limited]
        matrix = sparse.vstack([data.matrix, limits], format="csr")
        self.constants = matrix @ np.where(is_fixed, data.lower, 0.0)
        self.matrix = sparse.csr_array(matrix @ sparse.diags_array(1.0 * ~is_fixed))
        self.sides = data.row_lower
        self.has_row, self.has_column = np.ones(len(self.sides), dtype=bool), ~is_fixed

    def substitute(self, rows: Indices, columns: Indices) -> None:
        """Solve each row for its column, which costs nothing. No row may hold another's column."""
        solved, users = self.matrix[rows], self.matrix[:, columns]
        pivots = solved[:, columns].diagonal()
        solved.data /= np.repeat(pivots, np.diff(solved.indptr))
        self.constants += users @ ((self.sides[rows] - self.constants[rows]) / pivots)
        self.matrix = self.matrix - users @ solved
        self.has_row[rows] = self.has_column[columns] = False


def reduced(full: Formulation) -> Reduction:
    program, data = full.program, full.data
    is_fixed = (program.lower == program.upper)[full.owners] & ~full.is_slack
    has_law = program[FLOW_LAW] != ABSENT
    laws, flows = program[FLOW_LAW][has_law], full.columns(program[FLOW][has_law])
    # A shorter line keeps its own flow, since 1 / reactance would drown its neighbours.
    is_long = abs(data.matrix[laws][:, flows].diagonal()) >= SHORT_REACTANCE_PU
    laws, flows = laws[is_long & ~is_fixed[flows]], flows[is_long & ~is_fixed[flows]]
    limited = flows[np.isfinite(data.lower[flows]) | np.isfinite(data.upper[flows])]
    left = _Elimination(data, limited, is_fixed)
    left.substitute(laws, flows)

    balances, angles = program[BALANCE].ravel(), full.columns(program[ANGLE].ravel())
    is_dispatched = ~full.is_slack
    is_dispatched[angles] = False
    is_passive = abs(left.matrix[balances]) @ is_dispatched == 0
    is_passive &= ~np.isin(balances, full.state_rows)
    while len(buses := _next_buses(left.matrix[balances][:, angles], is_passive)):
        left.substitute(balances[buses], angles[buses])
        balances, angles, is_passive = (np.delete(a, buses) for a in (balances, angles, is_passive))

    rows, columns = np.flatnonzero(left.has_row), np.flatnonzero(left.has_column)
    matrix, sides = left.matrix[:, columns], left.sides[rows] - left.constants[rows]
    offset = data.offset + float(data.cost[is_fixed] @ data.lower[is_fixed])
    bounds = data.lower[columns], data.upper[columns]
    formulation = replace(
        full,
        data=LpData(data.cost[columns], *bounds, matrix[rows], sides, sides, offset),
        equations=rows.astype(np.int32),
        curved=tuple(at for at in full.curved if program.lower[at] < program.upper[at]),
        **{n: getattr(full, n)[columns] for n in ("owners", "signs", "is_slack", "squares")},
    )
    limits = np.s_[len(left.sides) :]
    least, most = np.array([data.lower[limited], data.upper[limited]]) - left.constants[limits]
    return Reduction(formulation, matrix[limits], least, most)


def _next_buses(susceptances: sparse.csr_array, is_passive: np.ndarray) -> Indices:
    """Buses to eliminate together: each has fewer neighbours than any candidate next to it."""
    terms, count = susceptances.tocoo(), len(is_passive)
    is_link = terms.row != terms.col
    bus, other, values = terms.row[is_link], terms.col[is_link], terms.data[is_link]
    neighbours = np.bincount(bus, minlength=count)
    total, size = np.bincount(bus, values, count), np.bincount(bus, abs(values), count)
    fits = is_passive & (neighbours <= MOST_NEIGHBOURS) & (abs(total) > LEAST_PIVOT_SHARE * size)
    # Ties are broken at random, so that a chain of buses does not lose only one at a time.
    rank = np.where(fits, neighbours + np.random.default_rng(0).random(count), np.inf)
    fits[np.where(rank[bus] > rank[other], bus, other)] = False
    return np.flatnonzero(fits).astype(np.int32)
