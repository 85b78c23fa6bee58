"""A large area's cost from a program several times smaller than its full one.

The network is a Kron equivalent, and a line's limit is a row only while it binds. Every answer is
checked against all limits, so values and cuts are those of the full program.
"""

from collections.abc import Callable

import numpy as np

from shared.arrays import Vector
from shared.messages.area import Answer, Probe
from shared.numerics.linear_program import LpSolution
from shared.tolerances import AT_BOUND_MW, ZERO_COEFFICIENT
from so_agent.dispatch.formulation import Formulation
from so_agent.dispatch.kron import reduced
from so_agent.dispatch.parametric import ParametricLp

# Below this, the full program is as quick.
LEAST_BUSES = 150
DEVEX = 1
MOST_NEW_LIMITS = 30
SOLVES_BETWEEN_REVIEWS = 150


class ReducedLp(ParametricLp):
    """Regions need every limit, so those come from `full`, which is built only if one is wanted."""

    def __init__(self, formulation: Formulation, full: Callable[[], ParametricLp]) -> None:
        self._full = full
        self._network = reduced(formulation)
        super().__init__(self._network.formulation)
        if formulation.is_slack.sum() > formulation.state_slacks.size:
            # Steepest-edge weights are worked out afresh for each new limit, and a relaxed
            # program has many.
            self.program.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        self._flows = self._network.flows
        self._columns = np.s_[: self._flows.shape[1]]
        self._first_limit = len(self.formulation.equations)
        self._watched = np.empty(0, dtype=int)
        self._has_bound = np.zeros(self._flows.shape[0], dtype=bool)
        self._solves = 0

    def answer(self, trial: Probe, penalty: Vector, accuracy: float) -> Answer | None:
        if trial.wants_region:
            return self._full().answer(trial, penalty, accuracy)
        return super().answer(trial, penalty, accuracy)

    def review(self) -> None:
        self._solves += 1
        if self._solves % SOLVES_BETWEEN_REVIEWS == 0:
            self._drop_idle_limits()

    def add_missing_limits(self, solution: LpSolution, beyond: float = AT_BOUND_MW) -> bool:
        network = self._network
        flows = self._flows @ solution.values[self._columns]
        overloads = np.maximum(flows - network.most_flows, network.least_flows - flows)
        self._has_bound |= overloads > -AT_BOUND_MW
        return self._watch(overloads, beyond)

    def add_limits_along_ray(self) -> bool:
        _, has_ray, ray = self.program.highs.getPrimalRay()
        if not has_ray:
            return self._watch(np.ones(len(self._has_bound)), 0.0)
        rates = np.abs(self._flows @ ray[self._columns])
        return self._watch(rates, ZERO_COEFFICIENT * np.abs(ray).max())

    def _watch(self, overloads: Vector, beyond: float) -> bool:
        network = self._network
        overloads[self._watched] = -np.inf
        lines = np.flatnonzero(overloads > beyond)
        if not len(lines):
            return False
        lines = lines[np.argsort(-overloads[lines])[:MOST_NEW_LIMITS]]
        limits = network.least_flows[lines], network.most_flows[lines]
        self.program.add_rows(self._flows[lines], *limits)
        self._watched = np.concatenate([self._watched, lines])
        return True

    def _drop_idle_limits(self) -> None:
        useful = self._has_bound[self._watched]
        self.program.delete_rows(self._first_limit + np.flatnonzero(~useful))
        self._watched = self._watched[useful]
        self._has_bound[:] = False
