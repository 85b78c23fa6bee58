"""A run's optimum from one joint program, proven as that of any other method is."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from coordinator.methods.search.box import first_point
from coordinator.methods.search.master import penalties_above
from coordinator.methods.search.optimiser import least_violation, shortfall_task, violation_reason
from coordinator.methods.shape import STOPS, Breakdown, Found, Infeasible, Task
from coordinator.results.schedule import relative_gap
from coordinator.runs.market.book import Book
from coordinator.runs.market.tie_break import Choice, least_holding
from shared.messages.area import Objective
from shared.numerics.linear_program import LpSolution, SolverError
from shared.tolerances import BOUND_ROUNDING, LEAST_SHORTFALL_MW
from so_agent.run import Run
from so_agent.service.agent import Agent
from tieline.local.central.program import JointProgram
from tieline.local.central.solvers import WarmSimplex


class CentralMethod:
    """It serves the `agents`' runs, one after another."""

    def __init__(self, agents: Mapping[str, Agent]) -> None:
        self._agents, self._simplex = agents, WarmSimplex()

    def minimise(self, task: Task) -> Found:
        return self.clear(task, ())[0]

    def clear(self, task: Task, books: Sequence[Book]) -> tuple[Found, Choice | None]:
        """Of the optima, the one that clears the least of the `books`."""
        problem = task.problem
        runs = {area: agent.run_of(task.areas.run_id) for area, agent in self._agents.items()}
        joint = JointProgram(problem, runs, Objective.COST)
        try:
            solution, cost = self._optimum(joint, task, runs)
        except STOPS as stop:
            return Found(stop_reason=str(stop)), None
        least = _least_clearing(joint, solution, books, task.gap) if books else None
        if least:
            solution, cost = least, joint.cost(least)
        point, proof = joint.point(solution), joint.proof(solution)
        problem.check_well_inside(point)
        bound = min(proof.lower_bound, cost) - BOUND_ROUNDING * abs(cost)
        reason = ""
        if (gap := relative_gap(bound, cost)) > task.gap:
            reason = f"the solver's rounding leaves a gap of {gap:.1e}, so {task.gap:g} is unproven"
        task.on_bounds(bound, cost)
        joint.hand_to_areas(solution)
        found = Found(point, cost, bound, reason, proof, penalties_above(problem, proof.cuts))
        return found, Choice(point, cost, proof, "all" if least else "")

    def _optimum(
        self, joint: JointProgram, task: Task, runs: Mapping[str, Run]
    ) -> tuple[LpSolution, float]:
        try:
            solution = joint.solve(self._simplex, task.areas)
            return solution, joint.cost(solution)
        except (SolverError, Breakdown) as error:
            _rule_out_shortfall(shortfall_task(task, None), runs)
            raise Breakdown(
                f"the joint program was not solved ({error}), although no area falls short by more"
                " than rounding. The method explore allows for such rounding"
            ) from None


def _least_clearing(
    joint: JointProgram, optimum: LpSolution, books: Sequence[Book], gap: float
) -> LpSolution | None:
    """A unit with a quadratic cost has the same output at every optimum, so it is held there."""
    values = least_holding(joint.data, optimum.values, joint.quadratic > 0, books)
    if values is not None:
        least = replace(optimum, values=values)
        with suppress(Breakdown):
            if relative_gap(joint.cost(optimum), joint.cost(least)) <= gap / 2:
                return least
    return None


def _rule_out_shortfall(task: Task, runs: Mapping[str, Run]) -> None:
    """Raise Infeasible if the least total violation is proven to be above zero."""
    allowed = first_point(task.problem, {})
    joint = JointProgram(task.problem, runs, Objective.SHORTFALL)
    try:
        solution = joint.solve(WarmSimplex(), task.areas)
        shortfalls = joint.area_costs(solution)
    except (SolverError, Breakdown):
        # Some area may have no dispatch at all, and asking each one tells which.
        least_violation(task, allowed)
        return
    if (bound := joint.proof(solution).lower_bound) > LEAST_SHORTFALL_MW:
        reason = violation_reason(bound, sum(shortfalls.values()))
        raise Infeasible(reason, joint.point(solution), shortfalls, joint.penalties)
