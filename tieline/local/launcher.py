"""The local launcher: a study's agents as processes on loopback, for as long as a `with` lasts."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from shared.errors import TielineError
from shared.messages.common import Area
from shared.model.ties import Interconnection
from tieline.local.agent_processes import START_TIMEOUT_S, AgentProcesses
from tieline.study import Study

if TYPE_CHECKING:
    from coordinator.links.channel import Link

# Nothing restarts a local agent, but a busy machine may leave one unscheduled for seconds.
LOCAL_PATIENCE_S = 3.0
LOCAL_SILENCE_S = 30.0


@dataclass(frozen=True)
class Parties:
    """Running agents. `public` was read back from the coordinator's folder."""

    public: Interconnection
    coordinator_folder: Path
    area_folders: dict[str, Path]
    pids: dict[str, int]
    links: dict[str, "Link"]

    def areas(self, run_id: str) -> dict[str, Area]:
        """The areas of one run."""
        from coordinator.links.remote_area import remote_areas

        return remote_areas(self.links, self.coordinator_folder, run_id)


@contextmanager
def launch(
    study: Study,
    folder: Path | None = None,
    *,
    equivalent: bool = False,
    baselines: bool = False,
    regions: bool = True,
) -> Iterator[Parties]:
    """Split the study into `folder`, or a temporary one, and start its agents.

    A folder that holds the same study and policy is used again; any other is refused.
    Keys are made for this launch, and never touch the disk.
    """
    with ExitStack() as cleanup:
        scratch = None
        if folder is None:
            temporary = tempfile.TemporaryDirectory(prefix="tieline-", ignore_cleanup_errors=True)
            folder = scratch = Path(cleanup.enter_context(temporary))
        processes = AgentProcesses(study.public.areas, scratch)
        cleanup.callback(processes.stop)

        # Imported only now, while the agents import their own libraries.
        from coordinator.links.channel import Link
        from coordinator.service.folder import read_coordinator_folder
        from shared.transport import tls
        from shared.transport.addresses import Address
        from so_agent.service.policy import Policy
        from tieline.parties.certificates import Authority
        from tieline.parties.split import split_study

        policy = Policy(
            release_regions=regions, release_equivalent=equivalent, answer_baselines=baselines
        )
        folders = split_study(
            study, Path(folder).absolute(), policy=policy, agents={}, certificates=False
        )
        public = read_coordinator_folder(folders.coordinator).public
        authority = Authority.create()
        orders = {
            area: {"folder": str(path), "credentials": asdict(authority.issue(tls.area_role(area)))}
            for area, path in folders.areas.items()
        }
        reports = processes.start(orders)
        credentials = authority.issue(tls.COORDINATOR)
        links = {}
        for area, report in reports.items():
            address = Address("127.0.0.1", report["port"])
            links[area] = Link(area, address, credentials, LOCAL_PATIENCE_S, LOCAL_SILENCE_S)
            cleanup.callback(links[area].close)
        for area, link in links.items():
            if problem := link.problem(START_TIMEOUT_S, LOCAL_PATIENCE_S):
                raise TielineError(f"the agent of area {area} did not become ready: {problem}")
        pids = {area: report["pid"] for area, report in reports.items()}
        yield Parties(public, folders.coordinator, folders.areas, pids, links)
