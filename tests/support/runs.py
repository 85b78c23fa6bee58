"""Runs with the agents in this process, and the command in another."""

import csv
import subprocess

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from tests.support import warm
from tieline.local.in_process import local_areas


def run_in_process(study, *, folders=None, earlier_runs=None, wrap=lambda name, area: area, **spec):
    areas = {name: wrap(name, area) for name, area in local_areas(study, folders).items()}
    return execute(
        study.public,
        RunSpec(**spec),
        areas,
        run_id="run",
        parallel=False,
        earlier_runs=earlier_runs,
    )


def run_command(*arguments, cwd=None):
    command = [warm.python(), "-m", "tieline", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
