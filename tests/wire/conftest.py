import pytest

from tieline.inputs import load_study


@pytest.fixture(scope="session")
def study():
    return load_study("two-area-44")
