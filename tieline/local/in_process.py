"""Areas in this process: the same agents as over gRPC, without the wire."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from coordinator.results.market import Clearing
from coordinator.runs.execution import execute
from coordinator.spec import Mechanism, RunSpec
from shared.files.folders import area_folder_names
from shared.messages.common import Area, Header, Reply, Request, Traffic
from shared.model.bids import Bid
from so_agent.privacy.declaring import Declaration
from so_agent.privacy.draws import assign_draws
from so_agent.privacy.offers import offers_of
from so_agent.service.agent import Agent
from so_agent.service.opening import AreaData
from so_agent.service.policy import ALLOW_ALL
from tieline.study import Study


class LocalArea:
    """Counts messages as the wire would. Nothing is serialised, so it counts no bytes."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self.traffic = Traffic()

    def call(self, header: Header, request: Request[Reply], timeout_s: float) -> Reply:
        self.traffic = Traffic(self.traffic.messages + 2)
        return self._agent.handle(header, request)


def local_agents(study: Study, folders: dict[str, Path] | None = None) -> dict[str, Agent]:
    def agent(name: str) -> Agent:
        policy = replace(ALLOW_ALL, offer_noise=study.offer_noise.get(name))
        folder = (folders or {}).get(name)
        data = AreaData(name, study.public, study.grids[name], study.series.get(name))
        return Agent(data, folder, policy)

    return {name: agent(name) for name in study.grids}


def local_areas(study: Study, folders: dict[str, Path] | None = None) -> dict[str, Area]:
    return {name: LocalArea(agent) for name, agent in local_agents(study, folders).items()}


def with_noise_drawn(study: Study) -> Study:
    """The study with its offers as declared, so that several runs can share one draw of noise."""
    grids = dict(study.grids)
    for area, scale in study.offer_noise.items():
        if scale:
            draws = assign_draws(offers_of(grids[area]), scale, [])
            grids[area] = Declaration(scale, tuple(draws)).grid(grids[area])
    return replace(study, grids=grids, offer_noise={})


def clear_in_process(
    study: Study, bids: Sequence[Bid], mechanism: Mechanism = "gcts", folder: Path | None = None
) -> Clearing:
    """The same agents without the wire, for studies that clear many times."""
    spec = RunSpec(mechanism=mechanism, bids=tuple(bids))
    names = area_folder_names(study.grids)
    homes = {area: folder / name for area, name in names.items()} if folder else None
    areas = local_areas(study, homes)
    return cast(Clearing, execute(study.public, spec, areas, run_id="clearing", parallel=False))
