"""The messages of area.proto, where each field is explained."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from shared.arrays import Matrix, Vector
from shared.messages.common import Request
from shared.messages.rpc import Rpc
from shared.model.horizon import Horizon

# A state counts as met if no slack is larger than this; an angle's counts by its ties' flow.
MET_WITHIN_MW = 1e-4
# In one request, and as many slopes.
MOST_PROBES = 256


class RunKind(Enum):
    DETERMINISTIC = 1
    ROBUST = 2
    MARKET = 3


class Objective(Enum):
    COST = 1
    SHORTFALL = 2


class Outcome(Enum):
    SCHEDULED = 1
    INFEASIBLE = 2
    ABANDONED = 3


@dataclass(frozen=True)
class OpenReply:
    protocol_version: int
    area: str
    ties: tuple[str, ...]
    serves_regions: bool
    horizon: Horizon | None = None
    offers_have_noise: bool = False


@dataclass(frozen=True)
class OpenRequest(Request[OpenReply]):
    kind: RunKind
    protocol_version: int
    area: str
    ties: tuple[str, ...]
    horizon: Horizon | None = None
    follows: str = ""
    rolling: bool = False
    what_if: bool = False


@dataclass(frozen=True)
class Probe:
    state: Vector
    wants_region: bool = False


@dataclass(frozen=True)
class Piece:
    """α·y + β: a lower bound on the area's objective at every boundary state y."""

    slope: Vector
    intercept: float

    def at(self, state: Vector) -> float:
        return float(self.slope @ state + self.intercept)


@dataclass(frozen=True)
class Region:
    """A critical region 𝒫: the states y with normals·y ≤ offsets."""

    normals: Matrix
    offsets: Vector


@dataclass(frozen=True)
class Answer:
    value: float
    feasible: bool
    piece: Piece
    region: Region | None = None


@dataclass(frozen=True)
class EvaluateReply:
    answers: tuple[Answer, ...]
    pieces: tuple[Piece, ...] = ()


@dataclass(frozen=True)
class EvaluateRequest(Request[EvaluateReply]):
    objective: Objective
    probes: tuple[Probe, ...]
    penalty: Vector
    accuracy: float = 0.0
    slopes: Matrix | None = None


@dataclass(frozen=True)
class FinishReply:
    pass


@dataclass(frozen=True)
class FinishRequest(Request[FinishReply]):
    outcome: Outcome
    state: Vector = field(default_factory=lambda: np.empty(0))
    multipliers: Vector = field(default_factory=lambda: np.empty(0))
    penalty: Vector = field(default_factory=lambda: np.empty(0))
    tie_flows: Vector = field(default_factory=lambda: np.empty(0))


RPCS = (
    Rpc("tieline.v1.Area.Open", OpenRequest, OpenReply, builds_state=True),
    Rpc("tieline.v1.Area.Evaluate", EvaluateRequest, EvaluateReply),
    Rpc("tieline.v1.Area.Finish", FinishRequest, FinishReply),
)
