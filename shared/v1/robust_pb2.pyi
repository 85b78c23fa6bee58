from shared.v1 import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class WorstCaseRequest(_message.Message):
    __slots__ = ("header", "state", "penalty", "value", "accuracy", "seconds")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    PENALTY_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    ACCURACY_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    state: _containers.RepeatedScalarFieldContainer[float]
    penalty: _containers.RepeatedScalarFieldContainer[float]
    value: float
    accuracy: float
    seconds: float
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., state: _Optional[_Iterable[float]] = ..., penalty: _Optional[_Iterable[float]] = ..., value: _Optional[float] = ..., accuracy: _Optional[float] = ..., seconds: _Optional[float] = ...) -> None: ...

class WorstCaseReply(_message.Message):
    __slots__ = ("exceeded", "bound", "has_ranges")
    EXCEEDED_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    HAS_RANGES_FIELD_NUMBER: _ClassVar[int]
    exceeded: bool
    bound: float
    has_ranges: bool
    def __init__(self, exceeded: _Optional[bool] = ..., bound: _Optional[float] = ..., has_ranges: _Optional[bool] = ...) -> None: ...
