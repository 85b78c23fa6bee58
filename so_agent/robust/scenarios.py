"""The scenario set 𝒱 that an area keeps for one robust run."""

import numpy as np

from shared.arrays import Vector
from shared.messages.area import Answer, Objective, Probe
from shared.messages.robust import WorstCaseReply, WorstCaseRequest
from so_agent.model.parts.demand import Scenario
from so_agent.robust.surface import ScenarioMaximum
from so_agent.robust.uncertainty import Uncertainty
from so_agent.robust.vertices import VertexCosts
from so_agent.robust.worst_case import WorstCaseSearch
from so_agent.run import Run

MOST_NEW_AT_ONCE = 2
# In $/h.
RANKING_ACCURACY = 1e-4


class ScenarioSet:
    """It grows by worst-case requests alone, so an agent that is sent them again rebuilds it."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.uncertainty = Uncertainty(run.area.first)
        self.vertices = [self.uncertainty.first_vertex()]
        self._renew_surfaces()

    def worst_case(self, request: WorstCaseRequest) -> WorstCaseReply:
        run, has_ranges = self._run, len(self.uncertainty) > 0
        if not has_ranges or self.uncertainty.budget == 0:
            return WorstCaseReply(False, request.value, has_ranges)
        costs = VertexCosts(
            run.program,
            self.uncertainty,
            request.state,
            request.penalty,
            request.accuracy / 4,
        )
        search = WorstCaseSearch(costs, request.value, request.accuracy, request.seconds)
        found = search.run(self.vertices)
        new = [
            vertex.z
            for vertex in sorted(found.worse, key=lambda vertex: -vertex.cost)
            if not any(np.array_equal(vertex.z, held) for held in self.vertices)
        ]
        if new:
            self.vertices += new[:MOST_NEW_AT_ONCE]
            self._renew_surfaces()
        return WorstCaseReply(bool(new), found.bound if found.bound < np.inf else None, True)

    def worst_held(self, objective: Objective, state: Vector, penalty: Vector) -> Scenario:
        """The scenario that costs the most, or falls the farthest short, at this state."""
        model = self._run.solver(objective)

        def value(scenario: Scenario) -> float:
            model.set_scenario(scenario)
            solved = model.solve(state, penalty, RANKING_ACCURACY)
            return solved.value if solved else np.inf

        return max(map(self.uncertainty.scenario, self.vertices), key=value)

    def _renew_surfaces(self) -> None:
        for objective in Objective:
            self._run.surfaces[objective] = _Surface(self._run, objective, self)


class _Surface:
    """Builds its program at the first trial point, since most runs never ask for the shortfall."""

    def __init__(self, run: Run, objective: Objective, held: ScenarioSet) -> None:
        self._run, self._objective, self._held = run, objective, held
        self._maximum: ScenarioMaximum | None = None

    def answer(self, trial: Probe, penalty: Vector, accuracy: float) -> Answer | None:
        if self._maximum is None:
            scenarios = list(map(self._held.uncertainty.scenario, self._held.vertices))
            formulation = self._run.solver(self._objective).formulation
            self._maximum = ScenarioMaximum(formulation, scenarios)
        return self._maximum.answer(trial, penalty, accuracy)
