"""A split study's agents as gRPC servers in this process, where a test can tamper with them."""

from contextlib import ExitStack, closing

from coordinator.links.channel import Link
from coordinator.links.remote_area import remote_areas
from coordinator.runs.execution import execute
from coordinator.service.folder import read_coordinator_folder
from coordinator.spec import RunSpec
from shared.transport import tls
from so_agent.service.server import AgentServer
from tests.support.relay import ANY_PORT, Relay


def run_served(folders, run_id="run", *, public=None, carry=None, **spec):
    """One run over the wire. Each party writes its ledger into its own folder.

    `public` replaces the coordinator's ties. `carry` is the network to area 2, as in a Relay.
    """
    with ExitStack() as cleanup:
        links, ours = {}, tls.read_credentials(folders.coordinator, tls.COORDINATOR)
        for area, folder in folders.areas.items():
            theirs = tls.read_credentials(folder, tls.area_role(area))
            server = AgentServer(folder, ANY_PORT, theirs)
            server.start()
            cleanup.callback(server.stop, 0)
            if carry and area == "2":
                server = Relay(area, server.address, folders)
                server.carry = carry
                cleanup.callback(server.stop, 0)
            links[area] = cleanup.enter_context(closing(Link(area, server.address, ours)))
        public = public or read_coordinator_folder(folders.coordinator).public
        areas = remote_areas(links, folders.coordinator, run_id)
        return execute(public, RunSpec(**spec), areas, run_id=run_id)
