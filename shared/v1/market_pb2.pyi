from shared.v1 import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class EquivalentRequest(_message.Message):
    __slots__ = ("header",)
    HEADER_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ...) -> None: ...

class EquivalentReply(_message.Message):
    __slots__ = ("parts", "reactances", "shifts")
    PARTS_FIELD_NUMBER: _ClassVar[int]
    REACTANCES_FIELD_NUMBER: _ClassVar[int]
    SHIFTS_FIELD_NUMBER: _ClassVar[int]
    parts: _containers.RepeatedScalarFieldContainer[int]
    reactances: _common_pb2.Matrix
    shifts: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, parts: _Optional[_Iterable[int]] = ..., reactances: _Optional[_Union[_common_pb2.Matrix, _Mapping]] = ..., shifts: _Optional[_Iterable[float]] = ...) -> None: ...

class DispatchRequest(_message.Message):
    __slots__ = ("header", "clearing_run_id", "state", "penalty")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    CLEARING_RUN_ID_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    PENALTY_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    clearing_run_id: str
    state: _containers.RepeatedScalarFieldContainer[float]
    penalty: float
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., clearing_run_id: _Optional[str] = ..., state: _Optional[_Iterable[float]] = ..., penalty: _Optional[float] = ...) -> None: ...

class DispatchReply(_message.Message):
    __slots__ = ("gradient",)
    GRADIENT_FIELD_NUMBER: _ClassVar[int]
    gradient: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, gradient: _Optional[_Iterable[float]] = ...) -> None: ...

class SettleRequest(_message.Message):
    __slots__ = ("header", "bid_payments", "link_payments", "tie_rent", "shifter_rent")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    BID_PAYMENTS_FIELD_NUMBER: _ClassVar[int]
    LINK_PAYMENTS_FIELD_NUMBER: _ClassVar[int]
    TIE_RENT_FIELD_NUMBER: _ClassVar[int]
    SHIFTER_RENT_FIELD_NUMBER: _ClassVar[int]
    header: _common_pb2.Header
    bid_payments: float
    link_payments: float
    tie_rent: float
    shifter_rent: float
    def __init__(self, header: _Optional[_Union[_common_pb2.Header, _Mapping]] = ..., bid_payments: _Optional[float] = ..., link_payments: _Optional[float] = ..., tie_rent: _Optional[float] = ..., shifter_rent: _Optional[float] = ...) -> None: ...

class SettleReply(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
