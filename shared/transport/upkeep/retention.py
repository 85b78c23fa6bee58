"""Removing old runs, by their age and by their total size."""

import contextlib
import math
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

# What a new folder's settings say. A folder that says nothing keeps every run.
KEEP_RUNS_DAYS = 30.0
KEEP_RUNS_MB = 2000.0

DAY_S = 86400
# No run's id begins with an underscore.
_DISCARDED = "_discarded-"


@dataclass(frozen=True)
class KeptRun:
    """`ended_at` is in seconds since 1970. A run that is `needed` is never removed."""

    run_id: str
    ended_at: float
    bytes: int
    needed: bool = False


class Retention:
    """A base for a party's settings, which hold these two keys. None is no limit."""

    keep_runs_days: float | None
    keep_runs_mb: float | None

    def __post_init__(self) -> None:
        for key in ("keep_runs_days", "keep_runs_mb"):
            if (limit := getattr(self, key)) is not None and not limit > 0:
                raise ValueError(f"{key} must be positive; leave it out to keep every run")

    @property
    def removes_runs(self) -> bool:
        return self.keep_runs_days is not None or self.keep_runs_mb is not None

    def surplus(self, runs: Iterable[KeptRun], now: float) -> list[str]:
        """The runs to remove, oldest first. Needed runs count towards the size, and stay."""
        in_order = sorted(runs, key=lambda run: (run.ended_at, run.run_id))
        oldest = now - DAY_S * (self.keep_runs_days or math.inf)
        excess = sum(run.bytes for run in in_order) - 1e6 * (self.keep_runs_mb or math.inf)
        chosen = []
        for run in in_order:
            if not run.needed and (run.ended_at < oldest or excess > 0):
                chosen.append(run.run_id)
                excess -= run.bytes
        return chosen


def folder_bytes(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(OSError):
                total += Path(parent, name).lstat().st_size
    return total


def remove_runs(runs_folder: Path, run_ids: Iterable[str]) -> None:
    """Each run's folder is renamed first, so that a crash leaves it whole or out of sight."""
    for leftover in runs_folder.glob(f"{_DISCARDED}*"):
        shutil.rmtree(leftover, ignore_errors=True)
    for run_id in run_ids:
        folder = runs_folder / run_id
        # A full disk may refuse even the new name.
        with contextlib.suppress(OSError):
            folder = folder.rename(runs_folder / f"{_DISCARDED}{run_id}")
        with contextlib.suppress(FileNotFoundError):
            shutil.rmtree(folder)
