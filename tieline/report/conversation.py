"""What the coordinator's ledger says of a run: its traffic, and the areas' answers."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from coordinator.results.schedule import Schedule
from shared.arrays import Matrix, Vector
from shared.errors import InputError
from shared.messages.area import Answer, EvaluateRequest, Objective
from shared.messages.robust import WorstCaseReply
from shared.model.ties import Interconnection
from shared.transport.ledger import read_ledger
from tieline.audit.counts import Disclosure, disclosed_by_area
from tieline.audit.transcript import exchanges


@dataclass(frozen=True)
class Asked:
    """One area's part of one round. `answers` go with the rows of `states`."""

    states: Matrix
    answers: tuple[Answer, ...]
    penalty: Vector


@dataclass
class Conversation:
    """`probes` are by round and area. Regions from before round `last_rise` no longer hold."""

    disclosed: dict[str, Disclosure]
    bytes_asked: Counter[int] = field(default_factory=Counter)
    bytes_answered: Counter[int] = field(default_factory=Counter)
    probes: dict[int, dict[str, Asked]] = field(default_factory=dict)
    last_rise: int = 0


def read_conversation(ledger: Path, public: Interconnection, result: Schedule) -> Conversation:
    counts = disclosed_by_area(ledger)
    messages = sum(each.messages for each in counts.values())
    # A run that failed may have done so because its ledger could not be written.
    if messages < result.messages and result.status == "optimal":
        raise InputError(
            f"{ledger}: the ledger is damaged: it holds {messages:,} of the run's"
            f" {result.messages:,} messages"
        )
    found = Conversation({area: counts.pop(area) for area in public.areas if area in counts})
    found.disclosed |= counts
    for entry in read_ledger(ledger):
        totals = found.bytes_asked if entry.kind == "request" else found.bytes_answered
        totals[entry.round] += entry.traffic.bytes
    for entry, request, reply in exchanges(ledger):
        if isinstance(reply, WorstCaseReply) and reply.exceeded:
            found.last_rise = entry.round
        elif isinstance(request, EvaluateRequest) and request.objective == Objective.COST:
            size = 2 * len(public.boundary_buses.get(entry.peer, ()))
            if size and _fits(request, reply.answers, size):
                states = np.array([probe.state for probe in request.probes])
                asked = Asked(states, reply.answers, request.penalty)
                found.probes.setdefault(entry.round, {})[entry.peer] = asked
    return found


def _fits(request: EvaluateRequest, answers: tuple[Answer, ...], size: int) -> bool:
    """The ledger also holds the replies that the coordinator refused."""
    vectors = [request.penalty, *(probe.state for probe in request.probes)]
    vectors += [answer.piece.slope for answer in answers]
    regions = [answer.region for answer in answers if answer.region]
    return (
        0 < len(answers) == len(request.probes)
        and all(len(vector) == size for vector in vectors)
        and all(each.normals.shape == (len(each.offsets), size) for each in regions)
    )
