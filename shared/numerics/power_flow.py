"""DC power flow on AC branches of any reactance, with a reference bus for each island."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from scipy import sparse

from shared.arrays import Matrix
from shared.model.branches import AcBranch
from shared.numerics.linear_program import SolverError
from shared.numerics.sparse_lu import SparseLu

Node = TypeVar("Node", bound=Hashable)
Edge = tuple[int, int, AcBranch]


class Groups(dict[Node, Node]):
    """Joins nodes into groups. Each is led by its earliest node."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        super().__init__((node, node) for node in nodes)
        self._order = {node: position for position, node in enumerate(self)}

    def leader(self, node: Node) -> Node:
        while self[node] != node:
            self[node] = self[self[node]]
            node = self[node]
        return node

    def join(self, one: Node, other: Node) -> bool:
        """False if they were in one group already."""
        first, second = sorted((self.leader(one), self.leader(other)), key=self._order.__getitem__)
        self[second] = first
        return first != second


class PowerFlow:
    """Buses are numbered from 0. The lowest of each island is its reference, and its slack."""

    def __init__(self, bus_count: int, edges: Sequence[Edge]) -> None:
        islands, fused = Groups(range(bus_count)), Groups(range(bus_count))
        for start, end, _ in edges:
            islands.join(start, end)
        self.references = np.array([islands.leader(bus) for bus in range(bus_count)], dtype=int)
        self._free = np.flatnonzero(self.references != np.arange(bus_count))
        # A loop without reactance could carry any flow, so the branch that closes it carries none.
        self._used = [
            index
            for index, (start, end, branch) in enumerate(edges)
            if branch.reactance_pu or fused.join(start, end)
        ]
        self._edge_count, count = len(edges), len(self._used)
        used = [edges[index] for index in self._used]
        ends = np.array([edge[:2] for edge in used], dtype=int).ravel()
        incidence = sparse.csc_array(
            (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), ends)),
            shape=(count, bus_count),
        )[:, self._free]
        self._shifts = np.array([branch.shift for *_, branch in used])
        if count:
            reactances = sparse.diags_array([-float(edge[2].reactance_pu) for edge in used])
            system = sparse.block_array([[reactances, incidence], [incidence.T, None]])
            try:
                self._factors = SparseLu(sparse.csc_array(system))
            except RuntimeError:
                raise SolverError("the reactances of a loop cancel, so flows are open") from None

    def solve(self, injections: Matrix, *, shifted: bool = True) -> tuple[Matrix, Matrix]:
        """The buses' angles and the branches' flows, for each column of injections."""
        count, cases = len(self._used), injections.shape[1]
        angles, flows = np.zeros(injections.shape), np.zeros((self._edge_count, cases))
        if count and cases:
            shifts = np.tile(self._shifts[:, None] * shifted, cases)
            found = self._factors.solve(np.vstack([shifts, injections[self._free]]))
            flows[self._used], angles[self._free] = found[:count], found[count:]
        return angles, flows
