"""Removing the coordinator's old runs from its store, with their ledgers."""

import contextlib
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path

from coordinator.results.market import Clearing, Settlement
from coordinator.service import payloads
from coordinator.service.queue import CLOCK_RUN_ID
from coordinator.service.store import Store
from shared.errors import TielineError
from shared.files.folders import RUNS_FOLDER
from shared.transport.ledger import ledger_path
from shared.transport.logs import log
from shared.transport.upkeep.retention import KeptRun, Retention, folder_bytes, remove_runs

EVERY_S = 60.0
# The client that waits for a run needs a moment to fetch it.
LEAST_AGE_S = 60.0


@dataclass(frozen=True)
class _Ended:
    """`starts` is the kind of run that can start warm from this one, if it has a schedule."""

    kept: KeptRun
    starts: str = ""
    can_be_settled: bool = False
    settles: str = ""


class RunRetention:
    """A run stays for as long as it is unfinished, an unsettled clearing, the latest schedule of
    its kind, the clock's plan in force, or what an unfinished run starts from."""

    def __init__(self, folder: Path, limits: Retention, store: Store) -> None:
        self.is_due = threading.Event()
        self._folder, self._limits, self._store = folder, limits, store
        self._ended: dict[str, _Ended] = {}
        self._again_at = 0.0

    def apply_if_due(self) -> None:
        if self._limits.removes_runs and (
            self.is_due.is_set() or time.monotonic() >= self._again_at
        ):
            self.is_due.clear()
            self._again_at = time.monotonic() + EVERY_S
            self.apply(time.time())

    def apply(self, now: float) -> list[str]:
        """The runs that were removed."""
        self._ended = {
            run_id: self._ended.get(run_id) or self._describe(run_id)
            for run_id in self._store.ids(ended=True)
        }
        needed = self._needed()
        runs = (
            replace(run.kept, needed=run_id in needed or now - run.kept.ended_at < LEAST_AGE_S)
            for run_id, run in self._ended.items()
        )
        surplus = self._limits.surplus(runs, now)
        # The ledgers go first: on a full disk, the store needs that room to delete anything.
        remove_runs(self._folder / RUNS_FOLDER, surplus)
        for run_id in surplus:
            self._store.remove(run_id)
        if surplus:
            self._store.remove_steps(self._ended[surplus[-1]].kept.ended_at)
            log("old runs removed", count=len(surplus), newest=surplus[-1])
        return surplus

    def _needed(self) -> set[str]:
        needed = set({run.starts: at for at, run in self._ended.items() if run.starts}.values())
        needed |= {step.plan_run_id for step in self._store.latest_steps(1)}
        for run_id in self._store.ids(ended=False):
            # A spec of a later release may be unreadable, and then its run fails anyway.
            with contextlib.suppress(TielineError):
                spec = payloads.spec_from_json(self._store.find(run_id).spec_json)
                needed |= {spec.start_run, spec.follows, spec.echoed.get("clearing_run_id", "")}
        settled_by = {run.settles: at for at, run in self._ended.items() if run.settles}
        for run_id, run in self._ended.items():
            if run.can_be_settled and run_id not in settled_by:
                needed.add(run_id)
        # Without its settlement, a clearing that stays would look unsettled for ever.
        return needed | {settled_by[run_id] for run_id in needed & settled_by.keys()}

    def _describe(self, run_id: str) -> _Ended:
        run, reply = self._store.find(run_id), self._store.result(run_id)
        assert reply
        ledger, ended_at = ledger_path(self._folder, run_id), run.summary.submitted_at + run.seconds
        with contextlib.suppress(OSError):
            ended_at = ledger.stat().st_mtime
        texts = run.spec_json, reply.result_json, *self._store.progress(run_id, 0)
        kept = KeptRun(run_id, ended_at, folder_bytes(ledger.parent) + sum(map(len, texts)))
        try:
            result = payloads.result_from_reply(reply)
        except TielineError:
            return _Ended(kept)
        kind = "clock" if CLOCK_RUN_ID.fullmatch(run_id) else run.summary.kind
        is_optimal = result.status == "optimal"
        return _Ended(
            kept,
            kind if result.boundary_states else "",
            is_optimal and isinstance(result, Clearing) and result.mechanism == "gcts",
            result.clearing_run_id if is_optimal and isinstance(result, Settlement) else "",
        )
