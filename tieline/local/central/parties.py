"""The agents of a central run. They open its data and write its tables, in this process."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shared.errors import TielineError
from shared.files.folders import RUNS_FOLDER
from shared.messages.common import Area, Header, Reply, Request, Traffic
from so_agent.service.agent import Agent
from tieline.local.central.method import CentralMethod
from tieline.local.in_process import local_agents
from tieline.local.launcher import LocalParties
from tieline.parties.split import Folders, split_study
from tieline.study import Study

NOT_PRIVATE = (
    "The method central solved all areas' data together, in one process. Nothing was kept private."
)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = error.filename or "the run's folder"
        raise TielineError(f"{place}: cannot be written: {error.strerror}") from None


class _DirectArea:
    """No message is sent, so none is counted."""

    traffic = Traffic()

    def __init__(self, agent: Agent) -> None:
        self._agent = agent

    def call(self, header: Header, request: Request[Reply], timeout_s: float) -> Reply:
        with _writing():
            return self._agent.handle(header, request)


@contextmanager
def central_parties(study: Study, folder: Path | None) -> Iterator[LocalParties]:
    """A `folder` gets the areas' data too, as after any local run, for reports and settlements."""
    with tempfile.TemporaryDirectory(prefix="tieline-", ignore_cleanup_errors=True) as scratch:
        if folder:
            folders = split_study(study, folder.absolute(), agents={}, certificates=False)
        else:
            folders = Folders.inside(Path(scratch), study.public)
            for home in folders.areas.values():
                home.mkdir()
        agents = local_agents(study, folders.areas)

        def areas(run_id: str) -> dict[str, Area]:
            with _writing():
                (folders.coordinator / RUNS_FOLDER / run_id).mkdir(parents=True)
            return {name: _DirectArea(agent) for name, agent in agents.items()}

        method = CentralMethod(agents)
        yield LocalParties(study.public, folders.coordinator, folders.areas, areas, method=method)
