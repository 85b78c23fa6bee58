import pytest

from tieline.inputs.bids import read_bids


@pytest.fixture(scope="session")
def book(study):
    """The report's Table 4.1."""
    return read_bids("two-area-44-bids", study.public)
