"""Running the experiments, and keeping what they find."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from itertools import count
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from shared.errors import InputError, TielineError
from shared.files.documents import FORMAT_VERSION
from tieline.reproduction import chapter_2, chapter_3, chapter_4
from tieline.reproduction.experiment import Experiment, Findings
from tieline.reproduction.page import INDEX_FILE, index_page
from tieline.reproduction.verdicts import ComparedValue, Verdict, failed, tally
from tieline.results.run_folder import RunRecord, Table, write_run

CHAPTERS = {2: chapter_2.CHAPTER, 3: chapter_3.CHAPTER, 4: chapter_4.CHAPTER}
PUBLICATION = "PSERC Publication 20-05"
DEFAULT_FOLDER = "reproduction"


@dataclass(frozen=True)
class Reproduction:
    found: dict[Experiment, Findings]
    seconds: float

    @property
    def rows(self) -> list[tuple[str, ComparedValue]]:
        """Each with its item."""
        return [(each.item, row) for each, found in self.found.items() for row in found.rows]

    @property
    def counts(self) -> dict[Verdict, int]:
        return tally([row for _, row in self.rows])

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "seconds": self.seconds,
            "counts": self.counts,
            "rows": [{"item": item, **asdict(row)} for item, row in self.rows],
        }


def experiments_of(chapter: int | None) -> Sequence[Experiment]:
    if chapter is None:
        return [each for experiments in CHAPTERS.values() for each in experiments]
    if chapter not in CHAPTERS:
        raise InputError(f"--chapter must be 2, 3 or 4, not {chapter}")
    return CHAPTERS[chapter]


def default_folder() -> Path:
    """The first of reproduction, reproduction-2, ... that is new or empty."""
    paths = (Path(DEFAULT_FOLDER + (f"-{number}" if number > 1 else "")) for number in count(1))
    return next(at for at in paths if not at.exists() or (at.is_dir() and not any(at.glob("*"))))


def reproduce(
    experiments: Sequence[Experiment], on_start: Callable[[Experiment], None]
) -> Reproduction:
    """An experiment that fails gives one unexplained row, and the others still run."""
    started, found = time.perf_counter(), {}
    for experiment in experiments:
        on_start(experiment)
        try:
            with threadpool_limits(1):
                found[experiment] = experiment.run()
        except TielineError as error:
            found[experiment] = Findings([failed(experiment.title, f"The run failed: {error}.")])
    return Reproduction(found, time.perf_counter() - started)


def keep(result: Reproduction, folder: Path) -> None:
    header = ["item", *(field.name for field in fields(ComparedValue))]
    tables: dict[str, Table] = {"rows": (header, [(at, *astuple(row)) for at, row in result.rows])}
    try:
        for experiment, found in result.found.items():
            if found.figure:
                found.figure.savefig(folder / f"{experiment.key}.png", dpi=150)
            if found.data:
                tables[experiment.key] = found.data
        (folder / INDEX_FILE).write_text(index_page(result.found), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    write_run(folder, RunRecord("reproduction", PUBLICATION, result.to_dict()), tables)
