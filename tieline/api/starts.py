"""A warm start from an earlier run: its result, or the folder that `--out` made of it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from coordinator.results.schedule import Schedule
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.files.folders import COORDINATOR_FOLDER
from shared.model.costs import UNLIMITED_MW
from shared.transport.ledger import ledger_path
from tieline.results.run_folder import folder_of, read_schedule

Start = str | Path | Schedule | None

# A longer ledger is not held in memory. A start from that result then has only its schedule.
MOST_LEDGER_BYTES = 32 * 2**20


def starting_from(start: Start, spec: RunSpec) -> RunSpec:
    """If the earlier run does not fit this one, the coordinator starts cold and says so."""
    if start is None:
        return spec
    if isinstance(start, Schedule):
        earlier, name = start, "the result to start from"
    elif isinstance(start, str | PathLike):
        earlier, name = read_schedule(start), str(start)
    else:
        raise InputError(
            "start takes an earlier result, or the folder that its `out` named, not"
            f" {type(start).__name__}"
        )
    if not earlier.boundary_states:
        raise InputError(f"{name} holds no schedule: it ended as {earlier.status}")
    for area, state in earlier.boundary_states.items():
        if any(abs(entry) >= UNLIMITED_MW for entry in state):
            raise InputError(f"{name} is damaged: no schedule has area {area}'s boundary state")
    states, horizon = earlier.boundary_states, earlier.horizon
    return replace(spec, start=states, start_run=earlier.run_id, start_horizon=horizon)


def with_ledger(result: Schedule, coordinator_folder: Path) -> Schedule:
    """The run's folder may be a temporary one, and a warm start reuses the ledger's cuts."""
    path = ledger_path(coordinator_folder, result.run_id)
    if not path.is_file() or path.stat().st_size > MOST_LEDGER_BYTES:
        return result
    return replace(result, ledger=path.read_bytes())


@contextmanager
def earlier_runs(start: Start) -> Iterator[Path | None]:
    """A coordinator's folder that holds the earlier run's ledger."""
    if not isinstance(start, Schedule):
        yield None if start is None else folder_of(start) / COORDINATOR_FOLDER
        return
    with tempfile.TemporaryDirectory(prefix="tieline-") as scratch:
        if ledger := vars(start).get("ledger"):
            path = ledger_path(Path(scratch), start.run_id)
            path.parent.mkdir(parents=True)
            path.write_bytes(ledger)
        yield Path(scratch)
