"""The one place where dataclasses become protobuf messages and back.

A dataclass and its message have the same field names. The type hints and the descriptor decide
each field's conversion, so a new RPC or field needs nothing here, unless it is a map.
"""

import importlib
import math
from collections.abc import Callable
from dataclasses import is_dataclass
from enum import Enum
from functools import cache
from types import NoneType
from typing import Any, NamedTuple, TypeVar, cast, get_args, get_origin

import numpy as np
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError, Message

from shared.errors import TielineError
from shared.files.documents import alternatives, field_types
from shared.messages.area import Region
from shared.messages.common import Header, Request
from shared.messages.protocol import RPCS
from shared.messages.rpc import Rpc

RPC_OF_REQUEST = {rpc.request: rpc for rpc in RPCS}
RPC_OF_METHOD = {rpc.method: rpc for rpc in RPCS}

Value = TypeVar("Value")


class WireError(TielineError):
    """A message is malformed. The text names the field, never a value."""


def encode_request(header: Header, request: Request[Any]) -> bytes:
    message = message_classes(RPC_OF_REQUEST[type(request)])[0]()
    _fill(message.header, header)
    return _encode(message, request)


def decode_request(rpc: Rpc, data: bytes) -> tuple[Header, Request[Any]]:
    message = _parse(message_classes(rpc)[0], data)
    return _from_proto(Header, message.header), _from_proto(rpc.request, message)


def decode_header(rpc: Rpc, data: bytes) -> Header:
    """The header alone, which may be sound where the rest of the request is not."""
    return _from_proto(Header, _parse(message_classes(rpc)[0], data).header)


def encode_reply(rpc: Rpc, reply: object) -> bytes:
    return _encode(message_classes(rpc)[1](), reply)


def decode_reply(rpc: Rpc, data: bytes) -> Any:
    return _from_proto(rpc.reply, _parse(message_classes(rpc)[1], data))


def encode_client_request(rpc: Rpc, request: object) -> bytes:
    """Requests to the coordinator have no header."""
    return _encode(message_classes(rpc)[0](), request)


def decode_client_request(rpc: Rpc, data: bytes) -> Any:
    return _from_proto(rpc.request, _parse(message_classes(rpc)[0], data))


def _encode(message: Any, value: object) -> bytes:
    _fill(message, value)
    return message.SerializeToString(deterministic=True)


def _from_proto(kind: type[Value], message: Message) -> Value:
    codecs = _codecs(cast(Any, kind), message.DESCRIPTOR)
    try:
        value = kind(**{name: codec.read(message) for name, codec in codecs.items()})
    except ValueError as error:
        raise WireError(f"{message.DESCRIPTOR.name} is inconsistent") from error
    if isinstance(value, Region) and len(value.normals) != len(value.offsets):
        raise WireError("a region does not have one offset for each face")
    return value


@cache
def message_classes(rpc: Rpc) -> tuple[Any, Any]:
    """The generated request and reply classes. shared.messages.X goes with shared.v1.X_pb2."""
    importlib.import_module(f"shared.v1.{rpc.request.__module__.rpartition('.')[2]}_pb2")
    method = descriptor_pool.Default().FindMethodByName(rpc.method)
    return (
        message_factory.GetMessageClass(method.input_type),
        message_factory.GetMessageClass(method.output_type),
    )


def _parse(message_class: Any, data: bytes) -> Any:
    try:
        return message_class.FromString(data)
    except DecodeError:
        raise WireError(f"the bytes are not a {message_class.DESCRIPTOR.name}") from None


def _fill(message: Any, value: Any) -> None:
    message.SetInParent()
    for name, codec in _codecs(value.__class__, message.DESCRIPTOR).items():
        try:
            codec.write(message, getattr(value, name))
        except (ValueError, TypeError, OverflowError) as error:
            raise WireError(f"{message.DESCRIPTOR.name}.{name} does not fit its type") from error


class _Codec(NamedTuple):
    """Writes one field of a message, and reads it."""

    write: Callable[[Any, Any], object]
    read: Callable[[Any], Any]


@cache
def _codecs(kind: type, descriptor: Any) -> dict[str, _Codec]:
    hints = field_types(kind)
    names = set(descriptor.fields_by_name) - ({"header"} if issubclass(kind, Request) else set())
    if unmatched := names ^ set(hints):
        raise TypeError(f"{kind.__name__} and {descriptor.full_name} differ in {sorted(unmatched)}")
    return {name: _codec(hint, descriptor.fields_by_name[name]) for name, hint in hints.items()}


def _codec(hint: Any, field: Any) -> _Codec:
    if NoneType in alternatives(hint):
        return _optional_codec(hint, field)
    if field.is_repeated:
        if get_origin(hint) is tuple:
            return _tuple_codec(get_args(hint)[0], field)
        return _vector_codec(field)
    name = field.name
    if field.message_type is None:
        send, receive = _scalar_conversions(hint, field)
        return _Codec(
            lambda message, value: setattr(message, name, send(value)),
            lambda message: receive(getattr(message, name)),
        )
    fill, build = _message_conversions(hint, field)

    def read(message: Any) -> Any:
        if not message.HasField(name):
            raise WireError(f"{field.full_name} is missing")
        return build(getattr(message, name))

    return _Codec(lambda message, value: fill(getattr(message, name), value), read)


def _optional_codec(hint: Any, field: Any) -> _Codec:
    if not field.has_presence:
        raise TypeError(f"{field.full_name} may be None, so it must be optional or a message")
    (present,) = (option for option in alternatives(hint) if option is not NoneType)
    codec = _codec(present, field)
    return _Codec(
        lambda message, value: value is None or codec.write(message, value),
        lambda message: codec.read(message) if message.HasField(field.name) else None,
    )


def _tuple_codec(hint: Any, field: Any) -> _Codec:
    name, is_scalar = field.name, field.message_type is None
    send, receive = (_scalar_conversions if is_scalar else _message_conversions)(hint, field)

    def write(message: Any, values: tuple[Any, ...]) -> None:
        if is_scalar:
            getattr(message, name).extend([send(value) for value in values])
        else:
            for value in values:
                send(getattr(message, name).add(), value)

    return _Codec(write, lambda message: tuple(map(receive, getattr(message, name))))


def _vector_codec(field: Any) -> _Codec:
    if field.cpp_type != FieldDescriptor.CPPTYPE_DOUBLE:
        raise TypeError(f"{field.full_name} does not hold doubles, so it needs a tuple")

    def write(message: Any, values: Any) -> None:
        vector = _finite(np.ascontiguousarray(values, np.float64), field)
        if vector.ndim != 1:
            raise WireError(f"{field.full_name} is not a vector")
        # Packed doubles are the array's own bytes, which protobuf parses far faster than a list.
        packed = vector.astype("<f8", copy=False).tobytes()
        message.MergeFromString(_varint(field.number << 3 | 2) + _varint(len(packed)) + packed)

    return _Codec(
        write, lambda message: _finite(np.array(getattr(message, field.name), np.float64), field)
    )


def _message_conversions(hint: Any, field: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """How to fill a nested message from a value, and how to build the value from it."""
    if is_dataclass(hint) and isinstance(hint, type):
        return _fill, lambda message: _from_proto(hint, message)
    if field.message_type.full_name != "tieline.v1.Matrix":
        raise TypeError(f"{field.full_name} needs a dataclass, not {hint}")
    values = _vector_codec(field.message_type.fields_by_name["values"])

    def fill(message: Any, matrix: Any) -> None:
        message.SetInParent()
        message.rows, message.columns = np.shape(matrix)
        values.write(message, np.ravel(matrix))

    def build(message: Any) -> Any:
        if message.rows * message.columns != len(message.values):
            raise WireError(f"{field.full_name} does not have rows × columns values")
        return values.read(message).reshape(message.rows, message.columns)

    return fill, build


def _scalar_conversions(hint: Any, field: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """How to convert a value for sending, and one that was received."""
    if issubclass(hint, Enum):
        known = {each.value: each for each in hint}

        def member(value: Any) -> Any:
            if value not in known:
                raise WireError(f"{field.full_name} has an unknown value")
            return known[value]

        return lambda value: hint(value).value, member
    if hint is float:

        def number(value: Any) -> float:
            if not math.isfinite(value):
                raise WireError(f"{field.full_name} is not finite")
            return float(value)

        return number, number
    return bool if hint is bool else _unchanged, _unchanged


def _varint(number: int) -> bytes:
    rest = number >> 7
    return bytes([number & 0x7F | 0x80]) + _varint(rest) if rest else bytes([number])


def _unchanged(value: Value) -> Value:
    return value


def _finite(array: Any, field: Any) -> Any:
    if not np.isfinite(array).all():
        raise WireError(f"{field.full_name} is not finite")
    return array
