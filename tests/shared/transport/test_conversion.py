"""Every message of every RPC survives the wire, and malformed ones are refused."""

import random
from dataclasses import is_dataclass
from enum import Enum
from types import NoneType
from typing import get_args, get_origin

import numpy as np
import pytest

from shared.files.documents import alternatives, field_types
from shared.messages import coordinator
from shared.messages.common import Header
from shared.messages.protocol import RPCS
from shared.model.horizon import Horizon
from shared.transport import wire
from shared.v1 import area_pb2
from tests.support.requests import probing

EVALUATE = wire.RPC_OF_METHOD["tieline.v1.Area.Evaluate"]


def sample(hint, field, rng):
    hint = next(option for option in alternatives(hint) if option is not NoneType)
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Horizon:
        return Horizon("2020-07-15T16:00+02:00", rng.randint(1, 99), rng.randint(1, 99))
    if is_dataclass(hint):
        return sample_message(hint, field.message_type, rng)
    if origin is tuple:
        return tuple(sample(arguments[0], field, rng) for _ in range(2))
    if hint in (bool, int, float, str):
        return {bool: True, int: rng.randint(1, 99), float: rng.random(), str: "Süd"}[hint]
    if isinstance(hint, type) and issubclass(hint, Enum):
        return rng.choice(list(hint))
    if field.message_type:
        return np.array([[rng.random() for _ in range(3)] for _ in range(3)])
    return np.array([rng.random(), -1e300, 5e-324])


def sample_message(kind, descriptor, rng):
    hints = field_types(kind).items()
    return kind(**{key: sample(hint, descriptor.fields_by_name[key], rng) for key, hint in hints})


def plain(value):
    if is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in field_types(type(value))}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


@pytest.mark.parametrize("rpc", [*RPCS, *coordinator.RPCS], ids=lambda rpc: rpc.method)
def test_requests_and_replies_come_back_bit_for_bit(rpc):
    rng = random.Random(rpc.method)
    request, reply = (
        sample_message(kind, message.DESCRIPTOR, rng)
        for kind, message in zip((rpc.request, rpc.reply), wire.message_classes(rpc), strict=True)
    )
    assert plain(wire.decode_reply(rpc, wire.encode_reply(rpc, reply))) == plain(reply)
    if rpc in RPCS:
        sent = Header("run", 3, 2, 1), request
        assert plain(wire.decode_request(rpc, wire.encode_request(*sent))) == plain(sent)
    else:
        data = wire.encode_client_request(rpc, request)
        assert wire.decode_client_request(rpc, data) == request


def test_the_generated_classes_read_what_we_send():
    data = wire.encode_request(Header("run", 2), probing(2, export_mw=7.5))
    message = area_pb2.EvaluateRequest.FromString(data)
    assert [list(probe.state) for probe in message.probes] == [[0, 0, 7.5, 0], [0, 0, 8.5, 0]]
    assert (message.header.round, message.objective) == (2, area_pb2.OBJECTIVE_COST)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ({"value": np.nan, "piece": {}}, "value is not finite"),
        ({"piece": {"slope": [1, np.inf]}}, "slope is not finite"),
        ({"value": 1}, "piece is missing"),
        ({"piece": {}, "region": {"normals": {"rows": 2, "columns": 9}}}, "rows × columns"),
        ({"piece": {}, "region": {"normals": {}, "offsets": [1]}}, "one offset for each face"),
    ],
)
def test_a_malformed_reply_is_refused(answer, complaint):
    data = area_pb2.EvaluateReply(answers=[answer]).SerializeToString()
    with pytest.raises(wire.WireError, match=complaint):
        wire.decode_reply(EVALUATE, data)


def test_damaged_bytes_raise_nothing_but_a_wire_error():
    rng, refused = random.Random(0), 0
    whole = wire.encode_request(Header("run", 2), probing(3))
    for _ in range(500):
        data = bytearray(whole[: rng.choice([len(whole), rng.randint(1, len(whole))])])
        data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            wire.decode_request(EVALUATE, bytes(data))
        except wire.WireError:
            refused += 1
    assert refused > 100
