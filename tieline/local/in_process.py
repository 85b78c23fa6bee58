"""Areas in this process: the same agents as over gRPC, without the wire."""

from pathlib import Path

from shared.messages.common import Area, Header, Reply, Request, Traffic
from so_agent.service.agent import Agent
from tieline.study import Study


class LocalArea:
    """Counts messages as the wire would. Nothing is serialised, so it counts no bytes."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self.traffic = Traffic()

    def call(self, header: Header, request: Request[Reply], timeout_s: float) -> Reply:
        self.traffic = Traffic(self.traffic.messages + 2)
        return self._agent.handle(header, request)


def local_areas(study: Study, folders: dict[str, Path] | None = None) -> dict[str, Area]:
    return {
        name: LocalArea(Agent(name, grid, study.public, (folders or {}).get(name)))
        for name, grid in study.grids.items()
    }
