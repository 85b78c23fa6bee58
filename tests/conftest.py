import gc
import os
import sys

import pytest
from threadpoolctl import threadpool_limits

from tests.support import warm
from tests.support.commands import command
from tieline.inputs import load_study
from tieline.inputs.bids import read_bids
from tieline.local import agent_processes

pytest_plugins = ["tests.support.pacing"]


def pytest_collection_finish():
    # The modules and the tests stay to the end, so the garbage collector need not go through them.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Every core already has a test worker, which idle threads of the linear algebra would slow."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def warm_processes():
    with pytest.MonkeyPatch.context() as patch:
        is_on = sys.platform == "linux" and not os.environ.get("TIELINE_TEST_FRESH")
        patch.setattr(warm, "IS_ON", is_on)
        patch.setattr(agent_processes, "sys", warm.Sys())
        yield


@pytest.fixture(scope="session")
def study():
    return load_study("two-area-44")


@pytest.fixture
def tieline(monkeypatch, tmp_path):
    """Runs a command line in an empty folder. Returns its output, or its errors if it must fail."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TIELINE_CREDENTIALS", raising=False)

    def run(line, status=0):
        printed = command(*line.split(), status=status)
        return printed.err if status else printed.out

    return run


@pytest.fixture(scope="session")
def book(study):
    """The report's Table 4.1."""
    return read_bids("two-area-44-bids", study.public)
