"""What a server keeps of a run that has ended. benchmarks/faults.py measures whole processes."""

import gc
from contextlib import ExitStack, closing

from coordinator.links.channel import Link
from coordinator.links.remote_area import remote_areas
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from so_agent.run import Run
from so_agent.service.server import AgentServer
from tests.support.relay import ANY_PORT
from tieline.inputs import load_study
from tieline.parties.split import split_study


def test_housekeeping_frees_the_solvers_of_an_ended_run(tmp_path):
    study = load_study("two-area-44-wind")
    folders = split_study(study, tmp_path, certificates=False)

    def held():
        runs = (each for each in gc.get_objects() if type(each) is Run)
        return sum(bool(run.folder and run.folder.is_relative_to(tmp_path)) for run in runs)

    with ExitStack() as cleanup:
        gc.disable()
        cleanup.callback(gc.enable)
        servers, links = [], {}
        for area, folder in folders.areas.items():
            servers.append(server := AgentServer(folder, ANY_PORT, None))
            server.start()
            cleanup.callback(server.stop, 0)
            links[area] = cleanup.enter_context(closing(Link(area, server.address, None)))
        areas = remote_areas(links, folders.coordinator, "run")
        result = execute(study.public, RunSpec(robust=True), areas, run_id="run")
        assert (result.status, result.reason) == ("optimal", "")
        for server in servers:
            server.every_second()
        assert held() == 0
