import pytest

from tests.support.deployment import Deployment
from tieline.inputs import load_study


@pytest.fixture(scope="package")
def running(tmp_path_factory):
    """One deployment for all tests, which leave its parties running."""
    study, folder = load_study("two-area-44-wind"), tmp_path_factory.mktemp("deployment")
    with Deployment(study, folder, relayed=["2"], max_waiting_runs=2) as deployment:
        yield deployment


@pytest.fixture
def deployment(running):
    yield running
    running.relays["2"].carry = lambda call: call.forward()
