"""What a coordinator has seen of one area's cost."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shared.arrays import Vector
from shared.messages.area import Answer, EvaluateRequest, FinishRequest, Objective
from shared.messages.baseline import Proposal, ProposeReply
from shared.messages.market import DispatchReply, EquivalentReply
from shared.transport.ledger import Entry, read_ledger
from shared.transport.wire import WireError
from tieline.audit.counts import reply_in


@dataclass
class Transcript:
    """`answers` go with `states`. `final_slopes` are the multipliers of schedules."""

    states: list[Vector] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    final_slopes: list[Vector] = field(default_factory=list)
    equivalents: list[EquivalentReply] = field(default_factory=list)
    penalties: set[float] = field(default_factory=set)

    def add(self, request: Any, reply: Any) -> None:
        match request, reply:
            case EvaluateRequest(Objective.COST, probes, penalty), _:
                self.penalties.update(penalty[-1:].tolist())
                self.states += [probe.state for probe in probes[: len(reply.answers)]]
                self.answers += reply.answers[: len(probes)]
            case FinishRequest(multipliers=slope), _ if len(slope):
                self.final_slopes.append(slope)
            case _, DispatchReply(gradient):
                self.final_slopes.append(gradient)
            case _, EquivalentReply():
                self.equivalents.append(reply)
            case _, ProposeReply(Proposal(state, cost, piece)):
                self.states.append(state)
                self.answers.append(Answer(cost, True, piece))

    def has_size(self, size: int) -> bool:
        vectors = [*self.states, *self.final_slopes, *(each.piece.slope for each in self.answers)]
        widths = [each.region.normals.shape[1] for each in self.answers if each.region]
        widths += [2 * len(each.parts) for each in self.equivalents]
        return bool((np.array([*map(len, vectors), *widths]) == size).all())


def read_transcript(own_ledgers: Iterable[Path]) -> Transcript:
    transcript = Transcript()
    for ledger in own_ledgers:
        for _, request, reply in exchanges(ledger):
            transcript.add(request, reply)
    return transcript


def exchanges(ledger: Path) -> Iterator[tuple[Entry, Any, Any]]:
    """Each reply's entry, the request that it answers, and the reply."""
    requests = {}
    for entry in read_ledger(ledger):
        key = entry.peer, entry.round, entry.rpc
        if entry.kind == "request":
            # An agent also records the malformed requests that it refuses.
            with suppress(WireError):
                requests[key] = entry.message()
        elif entry.kind == "reply" and key in requests:
            yield entry, requests.pop(key), reply_in(entry, ledger)
