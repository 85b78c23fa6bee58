"""`classic`: critical region exploration as published, one region in each round."""

from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.master import MasterProblem
from coordinator.methods.search.optimiser import Optimiser
from coordinator.methods.search.region_walk import RegionWalk
from coordinator.methods.search.start import Start
from coordinator.methods.shape import Found, Task
from shared.errors import TielineError
from shared.messages.area import Objective


def optimiser(task: Task) -> Optimiser:
    """For the kinds of run that go on searching after the first optimum."""
    if task.withholding_regions:
        raise TielineError(
            f"the classic method needs critical regions, and the policy of area"
            f" {task.withholding_regions[0]} does not release them (release_regions)"
        )
    return Optimiser(task, _walking)


def _walking(
    task: Task, objective: Objective, box: SearchBox, _: Start
) -> tuple[MasterProblem, RegionWalk]:
    master = MasterProblem(task.problem, task.areas, objective)
    return master, RegionWalk(master, box, task.gap)


def minimise(task: Task) -> Found:
    return optimiser(task).run()
