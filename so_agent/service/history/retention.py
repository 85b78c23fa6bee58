"""Which of an operator's runs are still needed, and removing the others by age and size."""

import contextlib
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from shared.errors import InputError
from shared.files.folders import RUNS_FOLDER
from shared.transport.upkeep.retention import KeptRun, folder_bytes, remove_runs
from so_agent.market.position import POSITION_FILE
from so_agent.service.data.copies import Copies
from so_agent.service.data.versions import fingerprints_of_run
from so_agent.service.history.records import OwnRun, read_leniently, run_ids
from so_agent.service.policy import Policy
from so_agent.time.plan import PLAN_FILE

# Several rolling schedules, and single runs between them, each leave a plan that nothing follows.
PLANS_KEPT = 16
HOUR_S = 3600


@dataclass(frozen=True)
class _Seen:
    stamp: int
    run: OwnRun
    bytes: int
    copies: tuple[str, ...]
    has_plan: bool
    has_position: bool


class RunKeeper:
    """Reads a run that has ended only once, since a folder may hold thousands."""

    def __init__(self, home: Path, policy: Policy) -> None:
        self._home = home
        self._policy = policy
        self._seen: dict[str, _Seen] = {}
        # As of the last sweep. A run's size includes the copies of data that go with it.
        self.kept: list[KeptRun] = []

    def unfinished(self) -> list[OwnRun]:
        """As of the last sweep."""
        return [seen.run for seen in self._seen.values() if seen.run.record.ended_at is None]

    def sweep(self, open_runs: Collection[str] = ()) -> list[str]:
        """Returns the runs that it removed."""
        now = time.time()
        self._seen = dict(self._look())
        newest_first = sorted(self._seen.values(), key=lambda seen: -seen.run.record.opened_at)
        needed = self._needed(newest_first, set(open_runs), now)
        # A copy goes with the last run that uses it.
        unclaimed, runs = Copies(self._home).sizes(), []
        for seen in newest_first:
            size = seen.bytes + sum(unclaimed.pop(copy, 0) for copy in seen.copies)
            run_id, ended_at = seen.run.run_id, seen.run.record.ended_at or now
            runs.append(KeptRun(run_id, ended_at, size, run_id in needed))
        surplus = self._policy.surplus(runs, now)
        remove_runs(self._home / RUNS_FOLDER, surplus)
        for run_id in surplus:
            del self._seen[run_id]
        self.kept = [run for run in runs if run.run_id in self._seen]
        return surplus

    def _needed(self, newest_first: list[_Seen], open_runs: set[str], now: float) -> set[str]:
        runs = {seen.run.run_id: seen.run for seen in newest_first}
        scheduled = [run for run in runs.values() if run.status == "scheduled"]
        settled = {run.record.settles for run in runs.values() if run.status == "settled"}
        followed = {run.record.follows for run in scheduled}
        capped_since = now - HOUR_S if self._policy.max_pieces_per_hour is not None else now
        needed, plans = set(open_runs), []
        for seen in newest_first:
            run_id, record = seen.run.run_id, seen.run.record
            is_unsettled = seen.has_position and not record.settled_by and run_id not in settled
            if record.ended_at is None or record.ended_at > capped_since or is_unsettled:
                needed.add(run_id)
            if seen.has_plan and run_id not in followed:
                plans.append(run_id)
        # The latest schedule of each kind is what a warm start begins from.
        needed.update({run.record.kind: run.run_id for run in reversed(scheduled)}.values())
        needed.update(plans[:PLANS_KEPT])
        # If the newest run fails or is withdrawn, the plan that it follows stays in force.
        leaning = [runs[run_id].record for run_id in (*needed, *list(runs)[:1]) if run_id in runs]
        return needed | {name for each in leaning for name in (each.follows, each.settles)}

    def _look(self) -> Iterator[tuple[str, _Seen]]:
        for run_id in run_ids(self._home):
            folder = self._home / RUNS_FOLDER / run_id
            with contextlib.suppress(FileNotFoundError):
                stamp, seen = folder.stat().st_mtime_ns, self._seen.get(run_id)
                if not seen or seen.stamp != stamp:
                    seen = self._read(run_id, folder, stamp)
                yield run_id, seen

    def _read(self, run_id: str, folder: Path, stamp: int) -> _Seen:
        copies: tuple[str, ...] = ()
        with contextlib.suppress(InputError):
            noted = fingerprints_of_run(self._home, run_id)
            copies = tuple(copy for version in noted for copy in version.copy_names.values())
        # A folder that has just changed may change again within the same tick of the clock.
        is_fresh = abs(time.time() - stamp / 1e9) < 2
        return _Seen(
            0 if is_fresh else stamp,
            read_leniently(self._home, run_id),
            folder_bytes(folder),
            copies,
            (folder / PLAN_FILE).exists(),
            (folder / POSITION_FILE).exists(),
        )
