"""`tieline audit`, as a function."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.folders import RUNS_FOLDER
from shared.transport.ledger import read_ledger
from so_agent.privacy.declaring import all_draws, read_declaration
from so_agent.service.data.versions import data_of_run, version_of_run
from so_agent.service.folder import read_area_data, read_area_name
from so_agent.service.opening import AreaData
from tieline.audit.counts import Disclosure, disclosed_by_area, disclosed_by_owner
from tieline.audit.finding import find_ledgers
from tieline.audit.inference import AuditedRun, infer
from tieline.audit.scoring import Score
from tieline.audit.spending import Spending, spending
from tieline.audit.transcript import Transcript, read_transcript


@dataclass(frozen=True)
class AreaAudit:
    """`inference` needs the area's own folder, and holds its private values. So does `noise`.

    `ledgers_agree` needs both sides: all that the coordinator received is in the area's ledger.
    """

    area: str
    disclosed: Disclosure
    inference: dict[str, Score] | None = None
    ledgers_agree: bool | None = None
    noise: Spending | None = None


@dataclass(frozen=True)
class Audit:
    runs: tuple[str, ...]
    areas: tuple[AreaAudit, ...]

    def to_dict(self) -> dict[str, Any]:
        areas = [
            {"area": area["area"], **area.pop("disclosed"), **area}
            for area in map(asdict, self.areas)
        ]
        return {"runs": list(self.runs), "areas": areas}


def audit(place: str | Path, run_id: str | None = None) -> Audit:
    """An area's counts come from its own ledger if that is at hand, or else the coordinator's."""
    found = find_ledgers(Path(place), run_id)
    central = [ledger for ledgers in found.coordinators.values() for ledger in ledgers]
    areas = {area: AreaAudit(area, counts) for area, counts in disclosed_by_area(*central).items()}
    received = _replies(central)
    for folder, ledgers in found.areas.items():
        if not ledgers:
            continue
        name, agree = read_area_name(folder), None
        if central:
            sent = _replies(ledgers).get("coordinator", set())
            agree = received.get(name, set()) <= sent
        runs = _with_their_data(folder, ledgers)
        scales = [run.declaration.scale for run in runs if run.declaration]
        areas[name] = AreaAudit(
            name,
            disclosed_by_owner(*ledgers),
            infer(runs or [AuditedRun(Transcript(), read_area_data(folder))]),
            agree,
            spending(all_draws(folder), scales, len(runs) - len(scales)) if scales else None,
        )
    in_order = sorted(areas, key=lambda name: (len(name) * name.isdigit(), name))
    return Audit(tuple(found.runs), tuple(areas[name] for name in in_order))


def _with_their_data(home: Path, ledgers: list[Path]) -> list[AuditedRun]:
    """Each run with the data and the noise that it had. A settlement notes its clearing's."""
    versions: dict[str | None, AreaData] = {}
    runs = []
    for ledger in ledgers:
        transcript = read_transcript(ledger)
        if not transcript.has_content:
            continue
        run_id = ledger.parent.name
        try:
            if (version := version_of_run(home, run_id)) not in versions:
                versions[version] = data_of_run(home, run_id) or read_area_data(home)
        except InputError as error:
            hint = ", or choose another with --run" * (len(ledgers) > 1)
            raise InputError(f"{error}{hint}") from None
        declaration = read_declaration(home / RUNS_FOLDER / run_id)
        run = AuditedRun(transcript, versions[version], declaration)
        boundary = run.data.public.boundary_of(run.data.name)
        has_same_offers = not run.declaration or run.declaration.fits(run.data.grid)
        if not transcript.fits(boundary) or not has_same_offers:
            raise InputError(
                f"{home}: run {run_id} had other boundary buses or offers than the data that is"
                " kept for it; choose another run with --run"
            )
        runs.append(run)
    return runs


def _replies(ledgers: Iterable[Path]) -> dict[str, set[tuple[str, int, bytes]]]:
    """For each peer, the run, round and digest of each reply."""
    replies: dict[str, set[tuple[str, int, bytes]]] = {}
    for ledger in ledgers:
        for entry in read_ledger(ledger):
            if entry.kind == "reply":
                digest = hashlib.sha256(entry.content).digest()
                replies.setdefault(entry.peer, set()).add((entry.run, entry.round, digest))
    return replies
