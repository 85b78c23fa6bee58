from shared.v1 import area_pb2 as _area_pb2
from shared.v1 import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Guide(_message.Message):
    __slots__ = ("state", "slope", "play", "samples", "slopes")
    STATE_FIELD_NUMBER: _ClassVar[int]
    SLOPE_FIELD_NUMBER: _ClassVar[int]
    PLAY_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    SLOPES_FIELD_NUMBER: _ClassVar[int]
    state: _containers.RepeatedScalarFieldContainer[float]
    slope: _containers.RepeatedScalarFieldContainer[float]
    play: _containers.RepeatedScalarFieldContainer[float]
    samples: _common_pb2.Matrix
    slopes: _common_pb2.Matrix
    def __init__(self, state: _Optional[_Iterable[float]] = ..., slope: _Optional[_Iterable[float]] = ..., play: _Optional[_Iterable[float]] = ..., samples: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ..., slopes: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ...) -> None: ...

class ChainsRequest(_message.Message):
    __slots__ = ("header", "objective", "states", "penalty", "accuracy", "first_label", "guides")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    PENALTY_FIELD_NUMBER: _ClassVar[int]
    ACCURACY_FIELD_NUMBER: _ClassVar[int]
    FIRST_LABEL_FIELD_NUMBER: _ClassVar[int]
    GUIDES_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    objective: _area_pb2.Objective
    states: _common_pb2.Matrix
    penalty: _containers.RepeatedScalarFieldContainer[float]
    accuracy: float
    first_label: int
    guides: _containers.RepeatedCompositeFieldContainer[Guide]
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., objective: _Optional[_Union[_area_pb2.Objective, str]] = ..., states: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ..., penalty: _Optional[_Iterable[float]] = ..., accuracy: _Optional[float] = ..., first_label: _Optional[int] = ..., guides: _Optional[_Iterable[_Union[Guide, _Mapping]]] = ...) -> None: ...

class Chain(_message.Message):
    __slots__ = ("pieces", "labels")
    PIECES_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    pieces: _containers.RepeatedCompositeFieldContainer[_area_pb2.Piece]
    labels: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, pieces: _Optional[_Iterable[_Union[_area_pb2.Piece, _Mapping]]] = ..., labels: _Optional[_Iterable[int]] = ...) -> None: ...

class ChainAnswer(_message.Message):
    __slots__ = ("value", "feasible", "chain")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    CHAIN_FIELD_NUMBER: _ClassVar[int]
    value: float
    feasible: bool
    chain: Chain
    def __init__(self, value: _Optional[float] = ..., feasible: _Optional[bool] = ..., chain: _Optional[_Union[Chain, _Mapping]] = ...) -> None: ...

class ChainsReply(_message.Message):
    __slots__ = ("answers", "chains")
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    CHAINS_FIELD_NUMBER: _ClassVar[int]
    answers: _containers.RepeatedCompositeFieldContainer[ChainAnswer]
    chains: _containers.RepeatedCompositeFieldContainer[Chain]
    def __init__(self, answers: _Optional[_Iterable[_Union[ChainAnswer, _Mapping]]] = ..., chains: _Optional[_Iterable[_Union[Chain, _Mapping]]] = ...) -> None: ...
