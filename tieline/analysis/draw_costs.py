"""What a whole study costs at one value of its uncertain data, from warm programs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from coordinator.methods.search.master import FIRST_PENALTY
from coordinator.results.schedule import Schedule
from coordinator.tie_model import TieModel
from shared.numerics.linear_program import LinearProgram, LpStatus
from so_agent.dispatch.formulation import formulate
from so_agent.dispatch.tangents import Tangents
from so_agent.model.parts import untimed_program
from so_agent.model.parts.demand import Scenario
from so_agent.robust.vertices import held_to_state
from tieline.local.central.program import stacked
from tieline.study import Study

Draw = Mapping[str, Scenario]


class UnderSchedule:
    """Each area dispatches on its own, with the schedule fixed. `accuracy` is in $/h."""

    def __init__(self, study: Study, schedule: Schedule, accuracy: float) -> None:
        views = TieModel(study.public).problem().views
        self._penalties = {area: FIRST_PENALTY * view.weights for area, view in views.items()}
        self._states = {area: np.array(state) for area, state in schedule.boundary_states.items()}
        self._accuracy = accuracy / len(views)
        self._models = {
            area: held_to_state(
                untimed_program(grid, study.public.boundary_buses[area]), views[area].weights
            )
            for area, grid in study.grids.items()
        }
        self._link_cost = study.public.link_cost(tie.flow_mw for tie in schedule.ties)

    def cost(self, draw: Draw) -> float | None:
        """None if some area cannot meet the schedule."""
        total = self._link_cost
        for area, model in self._models.items():
            model.set_scenario(draw[area])
            solved = model.solve(self._states[area], self._penalties[area], self._accuracy)
            if solved is None:
                return None
            total += solved.value
        return total


class WithForesight:
    """The ties are scheduled for the draw. One joint program gives what Algorithm 1 would reach."""

    def __init__(self, study: Study, accuracy: float) -> None:
        problem = TieModel(study.public).problem()
        self._accuracy, self._offset = accuracy, 0.0
        self._areas = {}
        parts, units, columns = {}, [], len(problem.public.cost)
        for area, grid in study.grids.items():
            places = formulate(untimed_program(grid, study.public.boundary_buses[area]))
            parts[area] = places.meeting_state(), places.state_rows
            units += [each.moved(columns) for each in places.parabolas]
            self._areas[area] = places, columns
            self._offset += places.data.offset
            columns += len(places.data.cost)
        # The areas' constant costs depend on the draw.
        self._program = LinearProgram(
            replace(stacked(problem, parts), offset=problem.public.offset)
        )
        self._tangents = Tangents(self._program, units)

    def cost(self, draw: Draw) -> float | None:
        """None if no schedule suits the draw."""
        total = self._offset
        for area, (places, first) in self._areas.items():
            columns, lower, upper, constant = places.scenario_bounds(draw[area])
            self._program.set_bounds(first + columns, lower, upper)
            total += constant
        while self._program.solve() is LpStatus.OPTIMAL:
            solution = self._program.solution()
            short = self._tangents.underestimates(solution.values)
            error = sum(by for _, by in short.values())
            if error <= self._accuracy:
                return total + solution.objective + error
            self._tangents.add({unit: mw for unit, (mw, _) in short.items()})
        return None
