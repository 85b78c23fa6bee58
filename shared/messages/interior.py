"""The messages of interior.proto, where each field is explained."""

from dataclasses import dataclass, field

import numpy as np

from shared.arrays import Matrix, Vector
from shared.messages.area import Objective, Piece
from shared.messages.common import Request
from shared.messages.rpc import Rpc

# In one request, and in one iteration.
MOST_MIXES = 64
MOST_DIRECTIONS = 16
# A curvature on this many boundary buses just fits one message.
MOST_BOUNDARY_BUSES = 4000


@dataclass(frozen=True)
class Move:
    objective: Objective
    iteration: int
    state: Vector
    mix: Vector = field(default_factory=lambda: np.empty(0))
    primal_step: float = 0.0
    dual_step: float = 0.0
    penalty: Vector = field(default_factory=lambda: np.empty(0))
    changes: Matrix | None = None


@dataclass(frozen=True)
class Standing:
    value: float
    feasible: bool
    piece: Piece


@dataclass(frozen=True)
class FactoriseReply:
    standing: Standing
    curvature: Vector
    slopes: Matrix
    limits: int
    complementarity: float
    by_interval: bool = False


@dataclass(frozen=True)
class FactoriseRequest(Request[FactoriseReply]):
    move: Move


@dataclass(frozen=True)
class SearchReply:
    reaches: Matrix
    slopes: Matrix


@dataclass(frozen=True)
class SearchRequest(Request[SearchReply]):
    move: Move
    changes: Matrix
    mixes: Matrix
    wants_correction: bool = False


@dataclass(frozen=True)
class AssessReply:
    standing: Standing


@dataclass(frozen=True)
class AssessRequest(Request[AssessReply]):
    move: Move
    shift: Vector


def packed_length(size: int, blocks: int) -> int:
    return size * (size // blocks + 1) // 2


def fits_a_message(size: int, blocks: int) -> bool:
    return packed_length(size, blocks) <= packed_length(2 * MOST_BOUNDARY_BUSES, 1)


def packed(symmetric: Matrix) -> Vector:
    """The lower triangles of a stack of blocks."""
    lower = np.tri(symmetric.shape[1], dtype=bool)
    return np.concatenate([block[lower] for block in symmetric])


def unpacked(triangles: Vector, size: int, blocks: int) -> Matrix:
    width = size // blocks
    symmetric, lower = np.empty((blocks, width, width)), np.tri(width, dtype=bool)
    for block, triangle in zip(symmetric, np.split(triangles, blocks), strict=True):
        block[lower] = block.T[lower] = triangle
    return symmetric


# Search repeats the move, so Factorise need not be replayed, nor its large reply kept.
RPCS = (
    Rpc("tieline.v1.Interior.Factorise", FactoriseRequest, FactoriseReply, needs="curvature"),
    Rpc("tieline.v1.Interior.Search", SearchRequest, SearchReply, True, "curvature"),
    Rpc("tieline.v1.Interior.Assess", AssessRequest, AssessReply, True, "curvature"),
)
