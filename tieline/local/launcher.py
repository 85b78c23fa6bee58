"""The local launcher: a study's agents as processes on loopback, for as long as a `with` lasts."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shared.errors import TielineError
from shared.messages.common import Area
from shared.model.ties import Interconnection
from tieline.local.agent_processes import START_TIMEOUT_S, AgentProcesses
from tieline.study import Study

if TYPE_CHECKING:
    from coordinator.links.channel import Link
    from coordinator.runs.context import Minimiser

# No local agent comes back within a run, but a busy machine may leave one unscheduled for seconds.
LOCAL_PATIENCE_S = 3.0
LOCAL_SILENCE_S = 30.0


@dataclass(frozen=True)
class LocalParties:
    """Running agents. `areas` gives those of one run, by its id.

    `restart` gives an area whose agent has died a new one, on the same folder. Agents in this
    process have no `pids` or `links`, and come with the `method` that reads their data.
    """

    public: Interconnection
    coordinator_folder: Path
    area_folders: dict[str, Path]
    areas: Callable[[str], Mapping[str, Area]]
    pids: dict[str, int] = field(default_factory=dict)
    links: dict[str, "Link"] = field(default_factory=dict)
    restart: Callable[[str], None] = lambda area: None
    method: "Minimiser | None" = None


@contextmanager
def launch(
    study: Study,
    folder: Path | None = None,
    *,
    equivalent: bool = False,
    regions: bool = True,
    opt_in: str = "",
) -> Iterator[LocalParties]:
    """Split the study into `folder`, or a temporary one, and start its agents.

    `opt_in` is one more key of the operators' policies to turn on, for a method that needs it.
    A folder that holds the same study and policy is used again; any other is refused.
    Keys are made for this launch, and never touch the disk.
    """
    with ExitStack() as cleanup:
        scratch = None
        if folder is None:
            temporary = tempfile.TemporaryDirectory(prefix="tieline-", ignore_cleanup_errors=True)
            folder = scratch = Path(cleanup.enter_context(temporary))
        processes = AgentProcesses(study.public.areas, scratch, opt_in)
        cleanup.callback(processes.stop)

        # Imported only now, while the agents import their own libraries.
        from coordinator.links.channel import Link
        from coordinator.links.remote_area import remote_areas
        from coordinator.service.folder import read_coordinator_folder
        from shared.transport import tls
        from shared.transport.addresses import Address
        from so_agent.service.policy import Policy
        from tieline.parties.certificates import Authority
        from tieline.parties.split import split_study

        opted: dict[str, Any] = {opt_in: True} if opt_in else {}
        policy = Policy(release_regions=regions, release_equivalent=equivalent, **opted)
        folders = split_study(
            study, Path(folder).absolute(), policy=policy, agents={}, certificates=False
        )
        public = read_coordinator_folder(folders.coordinator).public
        authority = Authority.create()
        credentials = authority.issue(tls.COORDINATOR)
        pids: dict[str, int] = {}
        links: dict[str, Link] = {}

        def start(agents: AgentProcesses, areas: Sequence[str]) -> None:
            orders = {
                area: {
                    "folder": str(folders.areas[area]),
                    "credentials": asdict(authority.issue(tls.area_role(area))),
                }
                for area in areas
            }
            for area, report in agents.start(orders).items():
                address, pids[area] = Address("127.0.0.1", report["port"]), report["pid"]
                links[area] = Link(area, address, credentials, LOCAL_PATIENCE_S, LOCAL_SILENCE_S)
                cleanup.callback(links[area].close)
            for area in areas:
                if problem := links[area].health(START_TIMEOUT_S, LOCAL_PATIENCE_S).problem:
                    raise TielineError(f"the agent of area {area} did not become ready: {problem}")

        def restart(area: str) -> None:
            links[area].close()
            again = AgentProcesses([area], None)
            cleanup.callback(again.stop)
            start(again, [area])

        start(processes, study.public.areas)
        areas = partial(remote_areas, links, folders.coordinator)
        yield LocalParties(public, folders.coordinator, folders.areas, areas, pids, links, restart)
