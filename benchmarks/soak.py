"""Days of ordinary life on a fast clock: `python -m benchmarks.soak [--intervals 500]`.

Three agents and a coordinator schedule rts-gmlc, with a new forecast before each interval. The
clock moves on as soon as an interval has its schedule, so the outcome is the same on any machine.
In the first half, the parties meet a tie outage, a renewal of all certificates, disks that refuse
writes, and kills in the middle of a run and for whole intervals.

Exit status 1 means an interval without exactly one schedule, an optimal one that differs from the
central model, a fallback without a fault, or memory or disk use that is still growing at the end.
It needs Linux, where a running process can be forbidden to write.
"""

import argparse
import random
import resource
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import psutil

from coordinator.service.outages import OUTAGES_FILE
from shared.model.horizon import Horizon, time_text, utc_text
from shared.transport import tls
from shared.transport.upkeep.durable import replace_file
from shared.transport.upkeep.renewal import expiries
from shared.transport.upkeep.retention import folder_bytes
from so_agent.service.folder import POLICY_FILE
from so_agent.time.series_folder import SERIES_FILE, series_files
from tests.support.deployment import set_setting, wait_until
from tests.support.runs import read_rows
from tests.support.ticking import Ticking
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.inputs.series import scaled_demand
from tieline.parties.certificates import Authority
from tieline.parties.updates.updating import NewData, update_area

START = Horizon("2020-07-13T00:00+00:00")
TIE = "1:113-2:215"
COORDINATOR = "coordinator"
# Small, so that retention is at work for most of the soak.
KEEP_RUNS_MB = 2
# What happens, and when, as a share of the soak's intervals.
EVENTS = {
    0.04: ("open_tie",),
    0.10: ("close_tie",),
    0.14: ("renew",),
    0.18: ("fill_disk", "2"),
    0.24: ("fill_disk", COORDINATOR),
    0.30: ("kill_in_run", "1"),
    0.34: ("kill_in_run", COORDINATOR),
    0.38: ("keep_down", "3"),
    0.44: ("keep_down", COORDINATOR),
}
GROWTH_ALLOWED = {"memory": 0.03, "disk": 0.15}


def horizon_at(index, intervals=1):
    return Horizon(time_text(START.start_of(index)), intervals)


class Soak:
    def __init__(self, scratch, count, look_ahead, method):
        self.count, self.look_ahead, self.scratch = count, look_ahead, scratch
        self.study = load_study("rts-gmlc")
        self.steps, self.samples, self.problems = [], [], []
        self.costs, self.plans, self.run_ids = {}, {}, set()
        self.faulty, self.without_tie, self.is_tie_out = set(), set(), False
        self.clock = Ticking(
            replace(self.study, series=self.forecasts(0)),
            scratch,
            START.at,
            ("--intervals", look_ahead, "--method", method),
            keep_runs_mb=KEEP_RUNS_MB,
            patience_s=20,
        )
        folders = self.clock.folders
        for folder in folders.areas.values():
            set_setting(folder / POLICY_FILE, "keep_runs_mb", KEEP_RUNS_MB)
        self.folders = {**folders.areas, COORDINATOR: folders.coordinator}
        self.parties = {**self.clock.agents, COORDINATOR: self.clock.coordinator}

    def forecasts(self, index):
        """The real series for one look-ahead, with an error in demand that is new each time."""
        rng, horizon = random.Random(index), horizon_at(index, self.look_ahead)
        return {
            area: scaled_demand(series.cut(horizon), rng.uniform(0.99, 1.01))
            for area, series in self.study.series.items()
        }

    def run(self):
        events = {round(share * self.count): event for share, event in EVENTS.items()}
        with self.clock:
            self.collect()
            while len(self.steps) < self.count:
                if due := [index for index in events if index <= len(self.steps)]:
                    name, *arguments = events.pop(due[0])
                    print(len(self.steps), name.replace("_", " "), *arguments, flush=True)
                    getattr(self, name)(*arguments)
                self.move_on()
                self.collect()
                self.measure()
            self.expect(self.clock.client.status().healthy, "a party is not healthy at the end")

    def expect(self, holds, problem):
        if not holds:
            self.problems.append(problem)

    def move_on(self, *, is_faulty=False):
        """New data at every operator, and then the next interval."""
        index, path = self.clock.interval + 1, self.scratch / "forecast.csv"
        for area, series in self.forecasts(index).items():
            path.write_bytes(series_files(series)[SERIES_FILE])
            update_area(self.folders[area], NewData(series=path))
        self.faulty |= {index} if is_faulty else set()
        self.without_tie |= {index} if self.is_tie_out else set()
        self.clock.move_on()

    def collect(self):
        """Retention removes old steps and tables, so they are gathered as they come."""
        for step in self.clock.steps(latest=6):
            index = START.intervals_before(Horizon(step.time))
            if index < len(self.steps):
                self.expect(step == self.steps[index], f"the step of {step.time} has changed")
                continue
            if index > len(self.steps):
                raise SystemExit(f"interval {len(self.steps)} has no step")
            self.steps.append(step)
            if step.status == "optimal":
                self.costs[index] = self.clock.client.result(step.run_id).cost
                self.plans[step.run_id] = {a: self.plan_of(a, step) for a in self.study.grids}
            if index % 25 == 0 or step.status != "optimal":
                print(index, step.time, step.status, step.reason, flush=True)
        self.run_ids |= {run.run_id for run in self.clock.client.runs(6)}

    def measure(self):
        processes = {name: psutil.Process(each.process.pid) for name, each in self.parties.items()}
        memory = {name: process.memory_info().rss / 1e6 for name, process in processes.items()}
        sizes = {name: folder_bytes(folder) / 1e6 for name, folder in self.folders.items()}
        self.samples.append({"memory": memory, "disk": sizes})

    def plan_of(self, area, step):
        """Outputs in MW and stored energy in MWh, by time, kind and row."""
        folder = self.folders[area] / "runs" / step.run_id
        rows = (row for row in read_rows(folder / "dispatch.csv") if row["row"])
        plan = {(row["time"], row["kind"], int(row["row"])): float(row["mw"]) for row in rows}
        for row in read_rows(folder / "storage.csv") if self.study.grids[area].storage else ():
            plan[row["time"], "stored", int(row["row"])] = float(row["stored_mwh"])
        return plan

    def open_tie(self):
        (self.folders[COORDINATOR] / OUTAGES_FILE).write_text(f'without_ties = ["{TIE}"]')
        self.is_tie_out = True

    def close_tie(self):
        (self.folders[COORDINATOR] / OUTAGES_FILE).unlink()
        self.is_tie_out = False

    def renew(self):
        """Twice, and the first renewal expires: every later connection needs the second."""
        authority = Authority.read(self.clock.folder / "authority")
        for days in (20 / 86400, 2 * tls.CERTIFICATE_DAYS):
            for name, folder in self.folders.items():
                role = tls.COORDINATOR if name == COORDINATOR else tls.area_role(name)
                issued = authority.issue(role, days)
                for file, content in issued.files().items():
                    replace_file(folder / file, content)
            time.sleep(1 if days < 1 else 20)
            status, day = self.clock.client.status(), utc_text(expiries(issued)["certificate"])[:10]
            shown = {str(each.certificate_expires)[:10] for each in (status, *status.areas)}
            self.expect(shown == {day}, f"certificates that end on {day} are shown as {shown}")

    def fill_disk(self, name):
        def limit(size):
            resource.prlimit(self.parties[name].process.pid, resource.RLIMIT_FSIZE, (size, -1))

        limit(1)
        self.move_on(is_faulty=True)
        if name == COORDINATOR:
            wait_until(lambda: self.clock.client.status().clock.problem, pause_s=0.2)
            self.move_on()
        else:
            self.collect()
        status = self.clock.client.status()
        self.expect("disk" in str(status) and not status.healthy, f"no disk is named: {status}")
        limit(resource.RLIM_INFINITY)
        self.collect()

    def kill_in_run(self, name):
        """The run goes on. An agent that takes too long to come back costs a fallback."""
        runs = self.folders[COORDINATOR] / "runs"
        self.move_on()
        ledger = runs / f"clock-{START.start_of(self.clock.interval):%Y%m%dT%H%M}" / "ledger.jsonl"
        wait_until(lambda: ledger.exists() and ledger.read_bytes().count(b"\n") > 12)
        self.parties[name].restart()
        self.collect()
        if "could not be reached" in self.steps[-1].reason:
            self.faulty.add(self.clock.interval)

    def keep_down(self, name):
        self.parties[name].kill()
        self.move_on(is_faulty=True)
        self.move_on() if name == COORDINATOR else self.collect()
        self.parties[name].start().ready()
        self.collect()

    def check_steps(self):
        print("Steps:", dict(Counter(step.status for step in self.steps)))
        for index, step in enumerate(self.steps):
            expected = "fallback" if index in self.faulty else "optimal"
            self.expect(step.status == expected, f"{index} is {step.status}: {step.reason}")
        submitted = {step.run_id for step in self.steps if step.run_id}
        self.expect(self.run_ids == submitted, f"runs of no step: {self.run_ids ^ submitted}")

    def check_costs(self):
        """Each optimal step against the central model, from the state that the tables show."""
        worst, opened = 0.0, load_study("rts-gmlc", without_tie=TIE).public
        for index, cost in self.costs.items():
            grids, stored = dict(self.study.grids), {}
            for area in grids if index and self.steps[index - 1].has_dispatch else ():
                before, grid = self.steps[index - 1], grids[area]
                plan = self.plans[before.plan_run_id][area]
                outputs = ((u, plan[before.time, "generator", u.row]) for u in grid.generators)
                units = tuple(replace(unit, initial_mw=mw) for unit, mw in outputs)
                rows = range(1, len(grid.storage) + 1)
                grids[area] = replace(grid, generators=units)
                stored[area] = tuple(plan[before.time, "stored", row] for row in rows)
            public = opened if index in self.without_tie else self.study.public
            study = replace(self.study, public=public, grids=grids, series=self.forecasts(index))
            central = solve_central(study, horizon_at(index, self.look_ahead), stored_mwh=stored)
            worst = max(worst, error := abs(cost - (central.cost or 0.0)) / max(abs(cost), 1.0))
            self.expect(error <= 1e-5, f"{index} costs {cost}, and centrally {central.cost}")
        print(f"Largest relative difference from the central model: {worst:.1e}")

    def check_growth(self):
        fifth = len(self.samples) // 5
        print("| Party | Memory in the last two fifths, MB | Disk, MB |")
        print("|---|--:|--:|")
        for name in self.parties:
            cells = []
            for what, allowed in GROWTH_ALLOWED.items():
                values = [sample[what][name] for sample in self.samples]
                earlier, last = fmean(values[-2 * fifth : -fifth]), fmean(values[-fifth:])
                cells.append(f"{earlier:.1f}, {last:.1f}")
                self.expect(last <= (1 + allowed) * earlier, f"the {what} of {name} still grows")
            print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--intervals", type=int, default=500)
    parser.add_argument("--look-ahead", type=int, default=4)
    parser.add_argument("--method", default="interior")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        soak = Soak(Path(temporary), given.intervals, given.look_ahead, given.method)
        soak.run()
    soak.check_steps()
    soak.check_growth()
    soak.check_costs()
    print(*soak.problems or ["Every check passed."], sep="\n")
    raise SystemExit(bool(soak.problems))
