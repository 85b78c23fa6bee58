from shared.v1 import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class RunKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    RUN_KIND_UNSPECIFIED: _ClassVar[RunKind]
    RUN_KIND_DETERMINISTIC: _ClassVar[RunKind]
    RUN_KIND_ROBUST: _ClassVar[RunKind]
    RUN_KIND_MARKET: _ClassVar[RunKind]

class Objective(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OBJECTIVE_UNSPECIFIED: _ClassVar[Objective]
    OBJECTIVE_COST: _ClassVar[Objective]
    OBJECTIVE_SHORTFALL: _ClassVar[Objective]

class Outcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OUTCOME_UNSPECIFIED: _ClassVar[Outcome]
    OUTCOME_SCHEDULED: _ClassVar[Outcome]
    OUTCOME_INFEASIBLE: _ClassVar[Outcome]
    OUTCOME_ABANDONED: _ClassVar[Outcome]
RUN_KIND_UNSPECIFIED: RunKind
RUN_KIND_DETERMINISTIC: RunKind
RUN_KIND_ROBUST: RunKind
RUN_KIND_MARKET: RunKind
OBJECTIVE_UNSPECIFIED: Objective
OBJECTIVE_COST: Objective
OBJECTIVE_SHORTFALL: Objective
OUTCOME_UNSPECIFIED: Outcome
OUTCOME_SCHEDULED: Outcome
OUTCOME_INFEASIBLE: Outcome
OUTCOME_ABANDONED: Outcome

class Horizon(_message.Message):
    __slots__ = ("at", "intervals", "minutes")
    AT_FIELD_NUMBER: _ClassVar[int]
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    MINUTES_FIELD_NUMBER: _ClassVar[int]
    at: str
    intervals: int
    minutes: int
    def __init__(self, at: _Optional[str] = ..., intervals: _Optional[int] = ..., minutes: _Optional[int] = ...) -> None: ...

class OpenRequest(_message.Message):
    __slots__ = ("header", "kind", "protocol_version", "area", "ties", "horizon", "follows", "rolling", "what_if")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    PROTOCOL_VERSION_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    TIES_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    FOLLOWS_FIELD_NUMBER: _ClassVar[int]
    ROLLING_FIELD_NUMBER: _ClassVar[int]
    WHAT_IF_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    kind: RunKind
    protocol_version: int
    area: str
    ties: _containers.RepeatedScalarFieldContainer[str]
    horizon: Horizon
    follows: str
    rolling: bool
    what_if: bool
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., kind: _Optional[_Union[RunKind, str]] = ..., protocol_version: _Optional[int] = ..., area: _Optional[str] = ..., ties: _Optional[_Iterable[str]] = ..., horizon: _Optional[_Union[Horizon, _Mapping]] = ..., follows: _Optional[str] = ..., rolling: _Optional[bool] = ..., what_if: _Optional[bool] = ...) -> None: ...

class OpenReply(_message.Message):
    __slots__ = ("protocol_version", "area", "ties", "serves_regions", "horizon", "offers_have_noise")
    PROTOCOL_VERSION_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    TIES_FIELD_NUMBER: _ClassVar[int]
    SERVES_REGIONS_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    OFFERS_HAVE_NOISE_FIELD_NUMBER: _ClassVar[int]
    protocol_version: int
    area: str
    ties: _containers.RepeatedScalarFieldContainer[str]
    serves_regions: bool
    horizon: Horizon
    offers_have_noise: bool
    def __init__(self, protocol_version: _Optional[int] = ..., area: _Optional[str] = ..., ties: _Optional[_Iterable[str]] = ..., serves_regions: _Optional[bool] = ..., horizon: _Optional[_Union[Horizon, _Mapping]] = ..., offers_have_noise: _Optional[bool] = ...) -> None: ...

class Probe(_message.Message):
    __slots__ = ("state", "wants_region")
    STATE_FIELD_NUMBER: _ClassVar[int]
    WANTS_REGION_FIELD_NUMBER: _ClassVar[int]
    state: _containers.RepeatedScalarFieldContainer[float]
    wants_region: bool
    def __init__(self, state: _Optional[_Iterable[float]] = ..., wants_region: _Optional[bool] = ...) -> None: ...

class EvaluateRequest(_message.Message):
    __slots__ = ("header", "objective", "probes", "penalty", "accuracy", "slopes")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    PROBES_FIELD_NUMBER: _ClassVar[int]
    PENALTY_FIELD_NUMBER: _ClassVar[int]
    ACCURACY_FIELD_NUMBER: _ClassVar[int]
    SLOPES_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    objective: Objective
    probes: _containers.RepeatedCompositeFieldContainer[Probe]
    penalty: _containers.RepeatedScalarFieldContainer[float]
    accuracy: float
    slopes: _common_pb2.Matrix
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., objective: _Optional[_Union[Objective, str]] = ..., probes: _Optional[_Iterable[_Union[Probe, _Mapping]]] = ..., penalty: _Optional[_Iterable[float]] = ..., accuracy: _Optional[float] = ..., slopes: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ...) -> None: ...

class Piece(_message.Message):
    __slots__ = ("slope", "intercept")
    SLOPE_FIELD_NUMBER: _ClassVar[int]
    INTERCEPT_FIELD_NUMBER: _ClassVar[int]
    slope: _containers.RepeatedScalarFieldContainer[float]
    intercept: float
    def __init__(self, slope: _Optional[_Iterable[float]] = ..., intercept: _Optional[float] = ...) -> None: ...

class Region(_message.Message):
    __slots__ = ("normals", "offsets")
    NORMALS_FIELD_NUMBER: _ClassVar[int]
    OFFSETS_FIELD_NUMBER: _ClassVar[int]
    normals: _common_pb2.Matrix
    offsets: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, normals: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ..., offsets: _Optional[_Iterable[float]] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("value", "feasible", "piece", "region")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    PIECE_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    value: float
    feasible: bool
    piece: Piece
    region: Region
    def __init__(self, value: _Optional[float] = ..., feasible: _Optional[bool] = ..., piece: _Optional[_Union[Piece, _Mapping]] = ..., region: _Optional[_Union[Region, _Mapping]] = ...) -> None: ...

class EvaluateReply(_message.Message):
    __slots__ = ("answers", "pieces")
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    PIECES_FIELD_NUMBER: _ClassVar[int]
    answers: _containers.RepeatedCompositeFieldContainer[Answer]
    pieces: _containers.RepeatedCompositeFieldContainer[Piece]
    def __init__(self, answers: _Optional[_Iterable[_Union[Answer, _Mapping]]] = ..., pieces: _Optional[_Iterable[_Union[Piece, _Mapping]]] = ...) -> None: ...

class FinishRequest(_message.Message):
    __slots__ = ("header", "outcome", "state", "multipliers", "penalty", "tie_flows")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    MULTIPLIERS_FIELD_NUMBER: _ClassVar[int]
    PENALTY_FIELD_NUMBER: _ClassVar[int]
    TIE_FLOWS_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    outcome: Outcome
    state: _containers.RepeatedScalarFieldContainer[float]
    multipliers: _containers.RepeatedScalarFieldContainer[float]
    penalty: _containers.RepeatedScalarFieldContainer[float]
    tie_flows: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., outcome: _Optional[_Union[Outcome, str]] = ..., state: _Optional[_Iterable[float]] = ..., multipliers: _Optional[_Iterable[float]] = ..., penalty: _Optional[_Iterable[float]] = ..., tie_flows: _Optional[_Iterable[float]] = ...) -> None: ...

class FinishReply(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
