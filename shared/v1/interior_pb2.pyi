from shared.v1 import area_pb2 as _area_pb2
from shared.v1 import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Move(_message.Message):
    __slots__ = ("objective", "iteration", "state", "mix", "primal_step", "dual_step", "penalty", "changes")
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    ITERATION_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    MIX_FIELD_NUMBER: _ClassVar[int]
    PRIMAL_STEP_FIELD_NUMBER: _ClassVar[int]
    DUAL_STEP_FIELD_NUMBER: _ClassVar[int]
    PENALTY_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    objective: _area_pb2.Objective
    iteration: int
    state: _containers.RepeatedScalarFieldContainer[float]
    mix: _containers.RepeatedScalarFieldContainer[float]
    primal_step: float
    dual_step: float
    penalty: _containers.RepeatedScalarFieldContainer[float]
    changes: _common_pb2.Matrix
    def __init__(self, objective: _Optional[_Union[_area_pb2.Objective, str]] = ..., iteration: _Optional[int] = ..., state: _Optional[_Iterable[float]] = ..., mix: _Optional[_Iterable[float]] = ..., primal_step: _Optional[float] = ..., dual_step: _Optional[float] = ..., penalty: _Optional[_Iterable[float]] = ..., changes: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ...) -> None: ...

class Standing(_message.Message):
    __slots__ = ("value", "feasible", "piece")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    PIECE_FIELD_NUMBER: _ClassVar[int]
    value: float
    feasible: bool
    piece: _area_pb2.Piece
    def __init__(self, value: _Optional[float] = ..., feasible: _Optional[bool] = ..., piece: _Optional[_Union[_area_pb2.Piece, _Mapping]] = ...) -> None: ...

class FactoriseRequest(_message.Message):
    __slots__ = ("header", "move")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    MOVE_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    move: Move
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., move: _Optional[_Union[Move, _Mapping]] = ...) -> None: ...

class FactoriseReply(_message.Message):
    __slots__ = ("standing", "curvature", "slopes", "limits", "complementarity", "by_interval")
    STANDING_FIELD_NUMBER: _ClassVar[int]
    CURVATURE_FIELD_NUMBER: _ClassVar[int]
    SLOPES_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    COMPLEMENTARITY_FIELD_NUMBER: _ClassVar[int]
    BY_INTERVAL_FIELD_NUMBER: _ClassVar[int]
    standing: Standing
    curvature: _containers.RepeatedScalarFieldContainer[float]
    slopes: _common_pb2.Matrix
    limits: int
    complementarity: float
    by_interval: bool
    def __init__(self, standing: _Optional[_Union[Standing, _Mapping]] = ..., curvature: _Optional[_Iterable[float]] = ..., slopes: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ..., limits: _Optional[int] = ..., complementarity: _Optional[float] = ..., by_interval: _Optional[bool] = ...) -> None: ...

class SearchRequest(_message.Message):
    __slots__ = ("header", "move", "changes", "mixes", "wants_correction")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    MOVE_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    MIXES_FIELD_NUMBER: _ClassVar[int]
    WANTS_CORRECTION_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    move: Move
    changes: _common_pb2.Matrix
    mixes: _common_pb2.Matrix
    wants_correction: bool
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., move: _Optional[_Union[Move, _Mapping]] = ..., changes: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ..., mixes: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ..., wants_correction: _Optional[bool] = ...) -> None: ...

class SearchReply(_message.Message):
    __slots__ = ("reaches", "slopes")
    REACHES_FIELD_NUMBER: _ClassVar[int]
    SLOPES_FIELD_NUMBER: _ClassVar[int]
    reaches: _common_pb2.Matrix
    slopes: _common_pb2.Matrix
    def __init__(self, reaches: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ..., slopes: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ...) -> None: ...

class AssessRequest(_message.Message):
    __slots__ = ("header", "move", "shift")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    MOVE_FIELD_NUMBER: _ClassVar[int]
    SHIFT_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    move: Move
    shift: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., move: _Optional[_Union[Move, _Mapping]] = ..., shift: _Optional[_Iterable[float]] = ...) -> None: ...

class AssessReply(_message.Message):
    __slots__ = ("standing",)
    STANDING_FIELD_NUMBER: _ClassVar[int]
    standing: Standing
    def __init__(self, standing: _Optional[_Union[Standing, _Mapping]] = ...) -> None: ...
