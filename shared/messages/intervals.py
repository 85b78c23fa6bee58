"""The messages of intervals.proto, where each field is explained."""

from dataclasses import dataclass

from shared.arrays import Matrix, Vector
from shared.messages.area import Objective, Piece
from shared.messages.common import Request
from shared.messages.rpc import Rpc


@dataclass(frozen=True)
class Guide:
    state: Vector
    slope: Vector
    play: Vector
    samples: Matrix
    slopes: Matrix


@dataclass(frozen=True)
class Chain:
    """A piece for each interval. Chains may be spliced at any seam where their labels agree."""

    pieces: tuple[Piece, ...]
    labels: tuple[int, ...]


@dataclass(frozen=True)
class ChainAnswer:
    value: float
    feasible: bool
    chain: Chain


@dataclass(frozen=True)
class ChainsReply:
    answers: tuple[ChainAnswer, ...]
    chains: tuple[Chain, ...] = ()


@dataclass(frozen=True)
class ChainsRequest(Request[ChainsReply]):
    objective: Objective
    states: Matrix
    penalty: Vector
    accuracy: float
    first_label: int
    guides: tuple[Guide, ...] = ()


RPCS = (Rpc("tieline.v1.Intervals.EvaluateChains", ChainsRequest, ChainsReply),)
