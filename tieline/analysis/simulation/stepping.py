"""Taking a simulation's steps, one after another, with agents that were started once."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from coordinator.results.schedule import Interval, Schedule
from coordinator.results.simulation import Step
from coordinator.runs.changed_ties import ties_for
from coordinator.runs.rolling import PlanInForce, take_step
from coordinator.spec import RunSpec
from shared.files.documents import parse_document, to_json
from shared.files.folders import RUNS_FOLDER
from shared.files.text import read_text
from shared.messages.common import Traffic
from shared.transport.ledger import ledger_path, read_ledger, traffic_of
from shared.transport.upkeep.durable import replace_file
from shared.transport.upkeep.retention import remove_runs
from tieline.analysis.simulation.journal import StepJournal, naming_the_disk
from tieline.analysis.simulation.settings import SimulationSettings
from tieline.local.launcher import LOCAL_SILENCE_S
from tieline.local.run import LocalRuns
from tieline.results.gathering import with_tables
from tieline.results.tables import Tables, public_tables, tables_of

RESULT_FILE = "result.json"
# In one run. An agent that dies again and again has met something that a restart does not mend.
MOST_RESTARTS = 3


class Stepper:
    """Goes on where `journal` ends. With `alone`, the areas do not trade.

    Unless it `keeps_runs`, only the plan in force stays in the parties' folders.
    """

    def __init__(
        self,
        runs: LocalRuns,
        journal: StepJournal,
        settings: SimulationSettings,
        covered: int,
        *,
        alone: bool,
        keeps_runs: bool,
    ) -> None:
        self._runs, self._parties, self._journal = runs, runs.parties, journal
        self._settings, self._covered = settings, covered
        self._alone, self._keeps_runs = alone, keeps_runs
        self.public = ties_for(runs.parties.public, RunSpec(alone=alone))
        self._run_ids: Iterator[str] = iter(())
        self._last_run: Schedule | None = None

    def steps(self) -> Iterator[Step]:
        """Each is yielded once it has been written."""
        remaining = range(len(self._journal.steps), self._settings.steps)
        position = self._stored_position() if remaining else PlanInForce()
        for index in remaining:
            name = f"{'alone' if self._alone else 'step'}-{index + 1:05}"
            self._run_ids = itertools.chain([name], map(f"{name}-{{}}".format, itertools.count(2)))
            asked = replace(self._settings.spec(index, self._covered), alone=self._alone)
            position = take_step(self._parties.public, asked, position, self._carry_out)
            self._commit(position)
            yield self._journal.steps[-1]

    def _carry_out(self, _: int, spec: RunSpec) -> Schedule:
        """A run that was cut off, or whose agent died, is done again under a new id."""
        spent, rounds, notices = Traffic(), 0, []
        for restarts in itertools.count():
            while (ledger := self._ledger(run_id := next(self._run_ids))).parent.exists():
                spent += traffic_of(read_ledger(ledger) if ledger.exists() else ())
            result = self._runs.run(spec, run_id=run_id)
            dead = [] if result.status == "optimal" else self._dead_areas()
            for area in dead:
                self._parties.restart(area)
                notices.append(f"The agent of area {area} had stopped, and was started again.")
            if not dead or restarts == MOST_RESTARTS:
                break
            spent, rounds = spent + Traffic(result.messages, result.bytes), rounds + result.rounds
        own = (each for each in result.notices if each not in self._runs.study.notices)
        self._last_run = replace(
            result,
            rounds=result.rounds + rounds,
            messages=result.messages + spent.messages,
            bytes=result.bytes + spent.bytes,
            notices=tuple(dict.fromkeys((*own, *notices))),
        )
        return self._last_run

    def _dead_areas(self) -> list[str]:
        links = self._parties.links
        return [area for area in links if not links[area].health(LOCAL_SILENCE_S).reachable]

    def _commit(self, position: PlanInForce) -> None:
        step, plan = position.step, position.plan
        assert step
        if plan and step.has_dispatch:
            tables = tables_of(plan).at(step.time)
            step = replace(step, cost=self._cost_of(step, tables))
        else:
            tables = self._without_dispatch(step)
        if plan and not step.fallback:
            with naming_the_disk(self._journal.folder):
                replace_file(self._result_file(plan.run_id), to_json(_public_part(plan)))
        self._journal.add(step, tables)
        if not self._keeps_runs:
            self._remove_runs_but(step.plan_run_id)

    def _cost_of(self, step: Step, tables: Tables) -> float:
        links = self.public.link_cost(tie.flow_mw for tie in step.ties)
        return sum(row["cost"] for row in tables.rows("areas")) + links

    def _without_dispatch(self, step: Step) -> Tables:
        """The ties' held flows, and the violations that made the interval infeasible."""
        assert self._last_run
        interval = Interval(step.time, step.ties, step.corridors)
        held = Schedule("feasible", ties=step.ties, corridors=step.corridors, intervals=(interval,))
        found = tables_of(self._last_run).at(step.time).content
        violations = {name: found[name] for name in found.keys() & {"violations"}}
        return Tables(violations | (public_tables(held).content if step.ties else {}))

    def _stored_position(self) -> PlanInForce:
        last = self._journal.steps[-1] if self._journal.steps else None
        if last is None or not last.plan_run_id:
            return PlanInForce(last)
        path = self._result_file(last.plan_run_id)
        plan = parse_document(read_text(path), Schedule, path)
        homes, names = self._parties.area_folders, self._runs.study.unit_names
        return PlanInForce(last, with_tables(plan, self.public, homes, names))

    def _ledger(self, run_id: str) -> Path:
        return ledger_path(self._parties.coordinator_folder, run_id)

    def _result_file(self, run_id: str) -> Path:
        return self._ledger(run_id).with_name(RESULT_FILE)

    def _remove_runs_but(self, kept: str) -> None:
        runs = self._parties.coordinator_folder / RUNS_FOLDER
        past = [each.name for each in runs.iterdir() if each.name != kept]
        for folder in (*self._parties.area_folders.values(), self._parties.coordinator_folder):
            remove_runs(folder / RUNS_FOLDER, past)


def _public_part(plan: Schedule) -> Schedule:
    """Without what came from the operators' own folders, since the coordinator's keeps it."""
    areas = tuple(replace(area, cost=None) for area in plan.areas)
    return replace(plan, areas=areas, true_cost=None, notices=())
