"""The coordinator service under faults, and its memory over many runs.

    python -m benchmarks.faults campaign [--runs 200] [--seed 0]
    python -m benchmarks.faults memory [--runs 500]

Every party is a real process with mutual TLS. The seed decides each call's fate from its run, area,
round and try. Exit status 1 means a wrong result, a run without a result, or growing memory.
"""

import argparse
import contextlib
import math
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from coordinator.links.channel import CallLost
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.messages.common import AreaFault
from shared.model.bids import Bid
from shared.model.ties import BusRef
from tests.support.deployment import Deployment
from tieline.central.dispatch import solve_central
from tieline.central.market import clear_central
from tieline.central.robust import solve_over_searched_vertices
from tieline.inputs import load_study
from tieline.local.in_process import local_areas

STUDY = "two-area-44-wind"
BIDS = tuple(
    Bid(f"{buy}-{sell}", BusRef("2", buy), BusRef("1", sell), buy / 100, 30.0)
    for buy, sell in ((15, 5), (28, 9))
)
SPECS = (
    RunSpec(),
    RunSpec("classic"),
    RunSpec(robust=True),
    RunSpec(mechanism="gcts", bids=BIDS),
    RunSpec("interior"),
)
# The chance of each fate, for each call. The rest arrive as they should.
CHANCES = {
    "request dropped": 0.05,
    "reply dropped": 0.05,
    "delayed": 0.05,
    "repeated": 0.05,
    "repeated after later calls": 0.05,
    "agent restarted": 0.01,
    "coordinator restarted": 0.005,
}
HANG_S = 120.0
MOST_GROWTH_MB = 5.0


class FaultyNetwork:
    """Deals out fates to the calls of a deployment whose areas are all relayed."""

    def __init__(self, deployment, seed):
        self.dealt = Counter()
        self._deployment = deployment
        self._seed = seed
        self._tries = Counter()
        self._late = {area: [] for area in deployment.relays}
        self._restarting = threading.Lock()
        for area, relay in deployment.relays.items():
            relay.carry = lambda call, area=area: self._carry(area, call)

    def _carry(self, area, call):
        key = self._seed, call.header.run_id, area, call.header.round
        self._tries[key] += 1
        rng = random.Random(repr((key, self._tries[key])))
        weights = *CHANCES.values(), 1 - sum(CHANCES.values())
        (fate,) = rng.choices([*CHANCES, "undisturbed"], weights)
        self.dealt[fate] += 1
        if self._late[area] and rng.random() < 0.4:
            with contextlib.suppress(AreaFault, CallLost, IndexError):
                self._late[area].pop().forward()
        return self._deliver(area, call, fate, rng)

    def _deliver(self, area, call, fate, rng):
        match fate:
            case "request dropped":
                raise CallLost(fate)
            case "reply dropped":
                call.forward()
                raise CallLost(fate)
            case "delayed":
                time.sleep(rng.uniform(0, 0.3))
            case "repeated":
                call.forward()
            case "repeated after later calls":
                self._late[area].append(call)
            case "agent restarted" | "coordinator restarted":
                if rng.random() < 0.5:
                    call.forward()
                parties = {"agent restarted": self._deployment.agents[area]}
                with self._restarting:
                    parties.get(fate, self._deployment.coordinator).restart()
        return call.forward()


def undisturbed(study, spec):
    """The right result: that of a run without a wire, at the central model's cost."""
    result = execute(study.public, spec, local_areas(study), run_id="alone")
    if spec.mechanism:
        central = clear_central(study, spec.bids, spec.mechanism)
    else:
        central = solve_over_searched_vertices(study) if spec.robust else solve_central(study)
    if not math.isclose(result.cost, central.cost, rel_tol=2e-6):
        sys.exit(f"Without faults the cost is {result.cost}, and the central one {central.cost}.")
    return result


def verdict(result, expected):
    if result.status != "optimal":
        return f"{result.status}: {result.reason}"
    tolerance = 2e-6 * abs(expected.cost)
    flows = zip(result.ties, expected.ties, strict=True)
    right = (
        abs(result.cost - expected.cost) <= tolerance
        and result.lower_bound <= expected.cost + tolerance
        and all(abs(ours.flow_mw - theirs.flow_mw) < 0.01 for ours, theirs in flows)
    )
    return "right" if right else "WRONG"


def campaign(study, folder, runs, seed, expected):
    verdicts, longest_s = Counter(), 0.0
    with Deployment(study, folder, relayed=study.public.areas) as deployment:
        network, waiter = FaultyNetwork(deployment, seed), ThreadPoolExecutor(1)
        for number in range(runs):
            started, kind = time.monotonic(), number % len(SPECS)
            run_id = deployment.client.submit(SPECS[kind], f"run-{number}")
            try:
                result = waiter.submit(deployment.client.wait, run_id).result(HANG_S)
            except TimeoutError:
                verdicts[f"{run_id} HANGS"] += 1
                break
            verdicts[verdict(result, expected[kind])] += 1
            longest_s = max(longest_s, time.monotonic() - started)
    for name, count in (*network.dealt.most_common(), *verdicts.most_common()):
        print(f"{count:6}  {name}")
    print(f"The longest run took {longest_s:.1f} s.")
    return verdicts["right"] == runs


def memory(study, folder, runs, expected):
    """Four runs at a time. The first fifth warms up; growth is measured from its end."""
    step, samples, verdicts = max(runs // 5, 1), [], Counter()
    with Deployment(study, folder) as deployment, ThreadPoolExecutor(4) as clients:
        parties = {"coordinator": deployment.coordinator}
        parties |= {f"area {area}": agent for area, agent in deployment.agents.items()}
        processes = [psutil.Process(party.process.pid) for party in parties.values()]

        def run(number):
            kind = number % len(SPECS)
            return verdict(deployment.client.run(SPECS[kind]), expected[kind])

        print("runs", *(f"{name + ', MB':>16}" for name in parties))
        for done in range(step, runs + 1, step):
            verdicts.update(clients.map(run, range(done - step, done)))
            samples.append([process.memory_info().rss / 1e6 for process in processes])
            print(f"{done:4}", *(f"{size:16.1f}" for size in samples[-1]), flush=True)
    growth = max(last - first for first, last in zip(samples[0], samples[-1], strict=True))
    print(f"{dict(verdicts)}; the largest growth is {growth:.1f} MB.")
    return set(verdicts) == {"right"} and growth <= MOST_GROWTH_MB


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=["campaign", "memory"])
    parser.add_argument("--runs", type=int)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    study = load_study(STUDY)
    expected = [undisturbed(study, spec) for spec in SPECS]
    with tempfile.TemporaryDirectory() as folder:
        if options.part == "campaign":
            passed = campaign(study, Path(folder), options.runs or 200, options.seed, expected)
        else:
            passed = memory(study, Path(folder), options.runs or 500, expected)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
