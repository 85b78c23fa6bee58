"""Limits that join a run after its first optimum, with each method."""

from dataclasses import replace

import pytest

from coordinator.catalogue import METHODS
from coordinator.links.rounds import Areas, Stopped
from coordinator.methods.shape import Task
from coordinator.runs.passes import Finding, Passes
from coordinator.tie_model import TieModel
from shared.messages.area import OpenRequest, RunKind
from shared.messages.common import PROTOCOL_VERSION
from shared.messages.protocol import describe_border
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.local.central.method import CentralMethod
from tieline.local.in_process import LocalArea, local_agents, local_areas


def opened(study, agents, links, areas):
    """Put new agents for the study behind the run's areas."""
    agents.update(local_agents(study))
    links.update({name: LocalArea(agent) for name, agent in agents.items()})
    kind, public = RunKind.DETERMINISTIC, study.public
    areas.ask(
        {a: OpenRequest(kind, PROTOCOL_VERSION, a, describe_border(public, a)) for a in agents}
    )


def with_units_halved(study, area):
    grid = study.grids[area]
    units = tuple(replace(unit, max_mw=unit.max_mw / 2) for unit in grid.generators)
    return replace(study, grids=study.grids | {area: replace(grid, generators=units)})


@pytest.mark.parametrize("method", METHODS)
def test_every_method_reaches_the_optimum_with_what_was_added(method):
    study, agents, links = load_study("two-area-44"), {}, {}
    tighter = with_units_halved(study, "2")
    areas, costs = Areas("passes", links, parallel=False), []
    opened(study, agents, links, areas)

    def check(found):
        costs.append(found.cost)
        if len(costs) > 1:
            return Finding.NOTHING_VIOLATED
        opened(tighter, agents, links, areas)
        return Finding.ADDED

    minimiser = CentralMethod(agents) if method == "central" else METHODS[method].load()
    passes = Passes(minimiser, Task(TieModel(study.public).problem(), areas, 1e-6))
    found = passes.run(check)
    assert (passes.count, found.stop_reason) == (2, "")
    assert costs == pytest.approx([solve_central(each).cost for each in (study, tighter)], rel=1e-5)
    assert costs[1] > 1.01 * costs[0]


def test_a_run_that_stops_returns_no_unchecked_schedule():
    study = load_study("two-area-44")
    areas = Areas("passes", local_areas(study), deadline_s=1e-9, parallel=False)
    passes = Passes(METHODS["explore"].load(), Task(TieModel(study.public).problem(), areas, 1e-6))
    with pytest.raises(Stopped, match="deadline"):
        passes.run(lambda found: Finding.NOTHING_VIOLATED)
