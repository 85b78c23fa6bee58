"""What benchmarks.methods measures of one run, and the JSON-lines file that keeps it."""

from dataclasses import dataclass
from pathlib import Path

from shared.files.documents import parse_document, to_json
from shared.files.text import read_text

CENTRAL = "central"
ACCELERATED = "admm-anderson"
BASELINES = ("admm", ACCELERATED, "dual")
# A run is accurate if its cost is this near to the reference, as a share of it.
ACCURACY = 1e-5


@dataclass(frozen=True)
class Trial:
    case: str
    costs: str
    method: str
    round_trip_ms: float
    gap: float
    cap_s: float


@dataclass(frozen=True)
class Record:
    """`error` is relative to the reference cost, and `gap` is the proven relative gap.

    `trace` holds, by round, the proven gap; for a baseline, the error of its running cost.
    """

    trial: Trial
    status: str
    reason: str = ""
    cost: float | None = None
    error: float | None = None
    gap: float | None = None
    rounds: int | None = None
    pieces: int | None = None
    regions: int | None = None
    bytes: int | None = None
    seconds: float | None = None
    peak_mb: float | None = None
    trace: tuple[tuple[int, float], ...] = ()

    @property
    def converged(self) -> bool:
        """It proved its gap, and its cost is accurate as far as is known."""
        return self.status == "optimal" and abs(self.error or 0.0) <= ACCURACY


def append_record(path: Path, record: Record) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        file.write(to_json(record))


def read_records(path: Path) -> list[Record]:
    """The latest record of each case, costs, method and round trip."""
    latest = {}
    lines = read_text(path).splitlines() if not path.is_file() or path.stat().st_size else []
    for number, line in enumerate(lines, start=1):
        if line.strip():
            record = parse_document(line, Record, f"{path}, line {number}")
            trial = record.trial
            latest[trial.case, trial.costs, trial.method, trial.round_trip_ms] = record
    return list(latest.values())
