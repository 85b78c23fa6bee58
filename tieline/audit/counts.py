"""What left each area, counted from a ledger. These counts hold nothing private."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.messages.area import EvaluateReply, OpenReply
from shared.messages.interior import FactoriseReply
from shared.messages.intervals import ChainsReply
from shared.messages.market import EquivalentReply
from shared.messages.robust import WorstCaseReply
from shared.transport.ledger import Entry, read_ledger
from shared.transport.wire import WireError
from so_agent.service.disclosure import metered_cuts


@dataclass(frozen=True)
class Disclosure:
    """`messages` and `bytes` count both ways, as a run's result does. The rest left the area.

    `pieces` are Benders cuts, counted as the policy's caps count them. Each worst-case check gives
    a verdict, and some of them a value too. `intervals` are those of runs with times, and `seams`
    the labels that say whether ramps or storage bind between two of them.
    """

    messages: int = 0
    bytes: int = 0
    bytes_sent: int = 0
    regions: int = 0
    faces: int = 0
    pieces: int = 0
    worst_case_checks: int = 0
    worst_case_values: int = 0
    equivalents: int = 0
    refusals: int = 0
    intervals: int = 0
    seams: int = 0
    curvatures: int = 0


def disclosed_by_area(*coordinator_ledgers: Path) -> dict[str, Disclosure]:
    """The counts of each area that a coordinator's ledgers name."""
    return {area: Disclosure(**counts) for area, counts in _by_peer(coordinator_ledgers).items()}


def disclosed_by_owner(*own_ledgers: Path) -> Disclosure:
    return Disclosure(**sum(_by_peer(own_ledgers).values(), Counter[str]()))


def reply_in(entry: Entry, ledger: Path) -> Any:
    try:
        return entry.message()
    except WireError as error:
        raise InputError(
            f"{ledger}: a reply of round {entry.round} cannot be read: {error}"
        ) from None


def _by_peer(ledgers: Iterable[Path]) -> dict[str, Counter[str]]:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for ledger in ledgers:
        for entry in read_ledger(ledger):
            reply = reply_in(entry, ledger) if entry.kind == "reply" else None
            totals[entry.peer].update(_counts(entry, reply))
    return totals


def _counts(entry: Entry, reply: Any) -> dict[str, int]:
    counts = {"messages": entry.traffic.messages, "bytes": entry.traffic.bytes}
    if entry.kind in ("reply", "fault"):
        counts |= {"bytes_sent": entry.traffic.bytes, "refusals": int(entry.kind == "fault")}
    if reply is not None and not isinstance(reply, WorstCaseReply):
        counts["pieces"] = metered_cuts(reply)
    match reply:
        case OpenReply(horizon=horizon) if horizon:
            counts["intervals"] = horizon.intervals
        case EvaluateReply(answers):
            faces = [len(answer.region.offsets) for answer in answers if answer.region]
            counts |= {"regions": len(faces), "faces": sum(faces)}
        case ChainsReply(answers, chains):
            every = *chains, *(answer.chain for answer in answers)
            counts["seams"] = sum(len(chain.labels) for chain in every)
        case WorstCaseReply(bound=bound):
            counts |= {"worst_case_checks": 1, "worst_case_values": int(bound is not None)}
        case FactoriseReply():
            counts["curvatures"] = 1
        case EquivalentReply():
            counts["equivalents"] = 1
    return counts
