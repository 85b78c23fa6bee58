"""`tieline audit`, as a function."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.numerics.linear_program import SolverError
from shared.transport.ledger import read_ledger
from so_agent.grid import Grid
from so_agent.market.equivalent import boundary_equivalent
from so_agent.service.folder import AreaFolder, read_area_folder
from tieline.audit.counts import Disclosure, disclosed_by_area, disclosed_by_owner
from tieline.audit.curious import guess
from tieline.audit.finding import find_ledgers
from tieline.audit.network import guess_susceptances, susceptances
from tieline.audit.scoring import Score, score, score_area
from tieline.audit.transcript import read_transcript


@dataclass(frozen=True)
class AreaAudit:
    """`inference` needs the area's own folder, and holds its private values.

    `ledgers_agree` needs both sides: all that the coordinator received is in the area's ledger.
    """

    area: str
    disclosed: Disclosure
    inference: dict[str, Score] | None = None
    ledgers_agree: bool | None = None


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
        own, agree = read_area_folder(folder), None
        if central:
            sent = _replies(ledgers).get("coordinator", set())
            agree = received.get(own.name, set()) <= sent
        inference = _inference(own, folder, ledgers)
        areas[own.name] = AreaAudit(own.name, disclosed_by_owner(*ledgers), inference, agree)
    in_order = sorted(areas, key=lambda name: (len(name) * name.isdigit(), name))
    return Audit(tuple(found.runs), tuple(areas[name] for name in in_order))


def _inference(own: AreaFolder, folder: Path, ledgers: list[Path]) -> dict[str, Score]:
    transcript = read_transcript(ledgers)
    buses = own.public.boundary_buses[own.name]
    if not transcript.has_size(2 * len(buses)):
        raise InputError(
            f"{folder} has ledgers of runs with other boundary buses than it has now;"
            " choose one of its present runs with --run"
        )
    network = score(guess_susceptances(transcript), _own_susceptances(own.grid, buses))
    return score_area(guess(transcript), own.grid) | {"equivalent_susceptances": network}


def _own_susceptances(grid: Grid, boundary_buses: tuple[int, ...]) -> list[float]:
    try:
        return susceptances(boundary_equivalent(grid, boundary_buses)).tolist()
    except SolverError:
        # Where the reactances of a loop cancel, there is no equivalent to recover.
        return []


def _replies(ledgers: Iterable[Path]) -> dict[str, set[tuple[str, int, bytes]]]:
    """For each peer, the run, round and digest of each reply."""
    replies: dict[str, set[tuple[str, int, bytes]]] = {}
    for ledger in ledgers:
        for entry in read_ledger(ledger):
            if entry.kind == "reply":
                digest = hashlib.sha256(entry.content).digest()
                replies.setdefault(entry.peer, set()).add((entry.run, entry.round, digest))
    return replies
