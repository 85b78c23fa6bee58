"""What a coordinator has seen of one area's cost."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from shared.arrays import Matrix, Vector
from shared.messages.area import Answer, EvaluateRequest, FinishRequest, Objective, OpenReply, Piece
from shared.messages.baseline import Proposal, ProposeReply
from shared.messages.interior import (
    AssessReply,
    AssessRequest,
    FactoriseReply,
    FactoriseRequest,
    Move,
    Standing,
    packed_length,
    unpacked,
)
from shared.messages.intervals import Chain, ChainsReply, ChainsRequest
from shared.messages.market import DispatchReply, EquivalentReply
from shared.model.boundary import Boundary
from shared.model.horizon import Horizon
from shared.transport.ledger import Entry, read_ledger
from shared.transport.wire import WireError
from tieline.audit.counts import reply_in

# Of each run. The last are the sharpest, and each may be large.
MOST_CURVATURES = 8


def boundary_in(vectors: np.ndarray, intervals: int = 1) -> Boundary:
    """The entries of states or slopes from a ledger, which holds only their number."""
    return Boundary(tuple(range(vectors.shape[-1] // Boundary((0,), intervals).size)), intervals)


def angles_and_exports(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    boundary = boundary_in(vectors)
    return boundary.angles(vectors), boundary.exports(vectors)


@dataclass
class Transcript:
    """Runs with the same times. `answers` go with `states`, and `levels` with both.

    An answer's levels are the intercepts of its intervals, where the area gave them one by one.
    `final_slopes` are the multipliers of schedules. A curvature has a block for each interval.
    """

    states: list[Vector] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    levels: list[tuple[float, ...]] = field(default_factory=list)
    final_slopes: list[Vector] = field(default_factory=list)
    curvatures: list[Matrix] = field(default_factory=list)
    equivalents: list[EquivalentReply] = field(default_factory=list)
    penalties: set[float] = field(default_factory=set)
    horizon: Horizon | None = None

    @property
    def intervals(self) -> int:
        return self.horizon.intervals if self.horizon else 1

    @property
    def has_content(self) -> bool:
        return bool(self.answers or self.final_slopes or self.equivalents)

    def add(self, request: Any, reply: Any) -> None:
        match request, reply:
            case _, OpenReply(horizon=horizon):
                self.horizon = horizon
            case EvaluateRequest(Objective.COST, probes, penalty), _:
                self.penalties.update(penalty[-1:].tolist())
                for probe, answer in zip(probes, reply.answers, strict=False):
                    self._note(probe.state, answer)
            case ChainsRequest(Objective.COST, states, penalty), ChainsReply(answers, chains):
                self.penalties.update(penalty[-1:].tolist())
                for state, each in zip(states, answers, strict=False):
                    self._note_chain(state, each.chain, each.feasible)
                for chain in chains if request.guides else ():
                    self._note_chain(request.guides[0].state, chain, feasible=False)
            case FactoriseRequest(Move(Objective.COST) as move), FactoriseReply(standing):
                self._note_standing(move, standing)
                self._note_curvature(move.state, reply)
            case AssessRequest(Move(Objective.COST) as move), AssessReply(standing):
                self._note_standing(move, standing)
            case FinishRequest(multipliers=slope), _ if len(slope):
                self.final_slopes.append(slope)
            case _, DispatchReply(gradient):
                self.final_slopes.append(gradient)
            case _, EquivalentReply():
                self.equivalents.append(reply)
            case _, ProposeReply(Proposal(state, cost, piece)):
                self._note(state, Answer(cost, True, piece))

    def extend(self, other: "Transcript") -> None:
        for name in ("states", "answers", "levels", "final_slopes", "curvatures", "equivalents"):
            getattr(self, name).extend(getattr(other, name))
        self.penalties |= other.penalties

    def by_interval(self) -> list["Transcript"]:
        """Each interval as if it had been a run of its own. An unknown intercept is NaN."""
        count = self.intervals
        if count == 1:
            return [self]
        parts = [Transcript(penalties=set(self.penalties)) for _ in range(count)]
        for state, answer, levels in zip(self.states, self.answers, self.levels, strict=True):
            slopes, states = map(boundary_in(state, count).by_interval, (answer.piece.slope, state))
            for at, part in enumerate(parts):
                piece = Piece(slopes[at], levels[at] if levels else math.nan)
                part._note(states[at], replace(answer, piece=piece, region=None))
        for slope in self.final_slopes:
            for part, own in zip(parts, boundary_in(slope, count).by_interval(slope), strict=True):
                part.final_slopes.append(own)
        for curvature in self.curvatures:
            for part, own in zip(parts, curvature, strict=True):
                part.curvatures.append(own[None])
        return parts

    def fits(self, boundary: Boundary) -> bool:
        vectors = [*self.states, *self.final_slopes, *(each.piece.slope for each in self.answers)]
        widths = [each.region.normals.shape[1] for each in self.answers if each.region]
        buses = {len(each.parts) for each in self.equivalents}
        sizes = {*map(len, vectors), *widths}
        return sizes <= {boundary.over(self.intervals).size} and buses <= {len(boundary.buses)}

    def _note(self, state: Vector, answer: Answer, levels: tuple[float, ...] = ()) -> None:
        self.states.append(state)
        self.answers.append(answer)
        self.levels.append(levels)

    def _note_curvature(self, state: Vector, reply: FactoriseReply) -> None:
        count, size = self.intervals, len(state)
        boundary = boundary_in(state, count)
        blocks = count if reply.by_interval else 1
        if size != boundary.size or len(reply.curvature) != packed_length(size, blocks):
            return
        curvature = unpacked(reply.curvature, size, blocks)
        if blocks < count:
            places = boundary.entries_by_interval
            curvature = curvature[0, places[..., None], places[:, None]]
        self.curvatures = [*self.curvatures, curvature][-MOST_CURVATURES:]

    def _note_standing(self, move: Move, standing: Standing) -> None:
        self._note(move.state, Answer(standing.value, standing.feasible, standing.piece))

    def _note_chain(self, state: Vector, chain: Chain, feasible: bool) -> None:
        levels = tuple(piece.intercept for piece in chain.pieces)
        slopes = np.array([each.slope for each in chain.pieces])
        piece = Piece(boundary_in(slopes).over(len(slopes)).over_intervals(slopes), sum(levels))
        self._note(state, Answer(math.nan, feasible, piece), levels)


def read_transcript(own_ledger: Path) -> Transcript:
    transcript = Transcript()
    for _, request, reply in exchanges(own_ledger):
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
