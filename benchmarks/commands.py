"""Whole commands, start-up included, and an agent's memory: `python -m benchmarks.commands`."""

import json
import subprocess
import sys
import time
from statistics import median

import psutil

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from tieline.inputs import load_study
from tieline.local.launcher import launch

MOST_SECONDS = {"two-area-44": 3.0, "pglib:case588_sdet": 15.0}
REPEATS = 5
MOST_AGENT_MB = 150.0


def time_command(study: str) -> bool:
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        command = [sys.executable, "-m", "tieline", "solve", study, "--json"]
        result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        seconds.append(time.perf_counter() - start)
    met = median(seconds) <= MOST_SECONDS[study]
    print(
        f"tieline solve {study}: {median(seconds):.2f} s (median of {REPEATS}, at most"
        f" {max(seconds):.2f}), {result['rounds']} rounds{'' if met else '  NOT MET'}"
    )
    return met


def weigh_agent() -> bool:
    """The resident set counts shared libraries in full, as an agent alone on a host would."""
    study = load_study("three-area-187-wind")
    area = max(study.grids, key=lambda name: len(study.grids[name].buses))
    with launch(study) as parties:
        status = execute(parties.public, RunSpec(), parties.areas("run"), run_id="run").status
        megabytes = psutil.Process(parties.pids[area]).memory_info().rss / 1e6
    met = status == "optimal" and megabytes <= MOST_AGENT_MB
    buses = len(study.grids[area].buses)
    print(f"an agent of {buses} buses after a run: {megabytes:.0f} MB{'' if met else '  NOT MET'}")
    return met


if __name__ == "__main__":
    raise SystemExit(not all([*map(time_command, MOST_SECONDS), weigh_agent()]))
