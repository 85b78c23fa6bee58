import sys

import pytest

from tieline.cli import main
from tieline.inputs import load_study
from tieline.markets.bids import read_bids


@pytest.fixture(scope="session")
def study():
    return load_study("two-area-44")


@pytest.fixture(scope="session")
def book(study):
    """The report's Table 4.1."""
    return read_bids("two-area-44-bids", study.public)


@pytest.fixture
def tieline(monkeypatch, capsys, tmp_path):
    """Runs a command line in an empty folder. Returns its output, or its errors if it must fail."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TIELINE_CREDENTIALS", raising=False)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["tieline", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        output = capsys.readouterr()
        assert (ended.value.code or 0) == status, output.err
        return output.err if status else output.out

    return run
