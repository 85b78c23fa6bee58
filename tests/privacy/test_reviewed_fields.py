"""Every field that can leave an area has been reviewed, and the manual explains every field.

A failure here asks for a review: what can the new field tell about the area? Then add it to
REVIEWED, to the protocol in docs/reference.md, to docs/privacy.md, and to the audit's counts.
"""

import importlib
import pkgutil
import re
from dataclasses import fields

from google.protobuf import descriptor_pb2, descriptor_pool

import shared.v1
from shared.messages.protocol import RPCS
from so_agent.service.policy import Policy
from tests.support.manual import ROOT, read, section, table_rows

PROTOCOL = section(read(ROOT / "docs" / "reference.md"), "## Protocol")
POLICY_KEYS = section(read(ROOT / "docs" / "privacy.md"), "## Policy keys")
# The coordinator's own service answers its clients, and holds no area's data.
NOT_AN_AGENT = {"tieline.v1.Coordinator"}
REVIEWED = {
    "OpenReply.protocol_version: uint32",
    "OpenReply.area: string",
    "OpenReply.ties: repeated string",
    "OpenReply.serves_regions: bool",
    "OpenReply.horizon: Horizon",
    "OpenReply.offers_have_noise: bool",
    "Horizon.at: string",
    "Horizon.intervals: uint32",
    "Horizon.minutes: uint32",
    "EvaluateReply.answers: repeated Answer",
    "EvaluateReply.pieces: repeated Piece",
    "Answer.value: double",
    "Answer.feasible: bool",
    "Answer.piece: Piece",
    "Answer.region: Region",
    "Piece.slope: repeated double",
    "Piece.intercept: double",
    "Region.normals: Matrix",
    "Region.offsets: repeated double",
    "Matrix.rows: uint32",
    "Matrix.columns: uint32",
    "Matrix.values: repeated double",
    "ChainsReply.answers: repeated ChainAnswer",
    "ChainsReply.chains: repeated Chain",
    "ChainAnswer.value: double",
    "ChainAnswer.feasible: bool",
    "ChainAnswer.chain: Chain",
    "Chain.pieces: repeated Piece",
    "Chain.labels: repeated uint32",
    "FactoriseReply.standing: Standing",
    "FactoriseReply.curvature: repeated double",
    "FactoriseReply.slopes: Matrix",
    "FactoriseReply.limits: uint32",
    "FactoriseReply.complementarity: double",
    "FactoriseReply.by_interval: bool",
    "SearchReply.reaches: Matrix",
    "SearchReply.slopes: Matrix",
    "AssessReply.standing: Standing",
    "Standing.value: double",
    "Standing.feasible: bool",
    "Standing.piece: Piece",
    "WorstCaseReply.exceeded: bool",
    "WorstCaseReply.bound: double",
    "WorstCaseReply.has_ranges: bool",
    "EquivalentReply.parts: repeated uint32",
    "EquivalentReply.reactances: Matrix",
    "EquivalentReply.shifts: repeated double",
    "DispatchReply.gradient: repeated double",
    "ProposeReply.proposal: Proposal",
    "Proposal.state: repeated double",
    "Proposal.cost: double",
    "Proposal.piece: Piece",
}


def agent_methods():
    names = [each.name for each in pkgutil.iter_modules(shared.v1.__path__)]
    files = [
        importlib.import_module(f"shared.v1.{n}").DESCRIPTOR for n in names if n[-4:] == "_pb2"
    ]
    services = [service for file in files for service in file.services_by_name.values()]
    return [m for each in services if each.full_name not in NOT_AN_AGENT for m in each.methods]


def fields_of(*messages):
    """Each field at any depth, with its type."""
    found, waiting, seen = set(), list(messages), set()
    while waiting:
        message = waiting.pop()
        seen.add(message.full_name)
        for field in message.fields:
            nested = field.message_type
            scalar = descriptor_pb2.FieldDescriptorProto.Type.Name(field.type)[5:].lower()
            kind = "repeated " * field.is_repeated + (nested.name if nested else scalar)
            found.add(f"{message.name}.{field.name}: {kind}")
            if nested and nested.full_name not in seen:
                waiting.append(nested)
    return found


def test_every_field_of_every_reply_is_on_the_reviewed_list():
    assert {method.full_name for method in agent_methods()} == {rpc.method for rpc in RPCS}
    assert fields_of(*(method.output_type for method in agent_methods())) == REVIEWED


def test_a_field_added_deep_inside_a_reply_is_noticed():
    evaluate = next(method for method in agent_methods() if method.name == "Evaluate")
    file, pool = evaluate.output_type.file, descriptor_pool.DescriptorPool()
    for dependency in file.dependencies:
        pool.AddSerializedFile(dependency.serialized_pb)
    changed = descriptor_pb2.FileDescriptorProto.FromString(file.serialized_pb)
    region = next(message for message in changed.message_type if message.name == "Region")
    region.field.add(name="line", number=99, type="TYPE_UINT32", label="LABEL_OPTIONAL")
    pool.Add(changed)
    reply = pool.FindMessageTypeByName(evaluate.output_type.full_name)
    assert fields_of(reply) - REVIEWED == {"Region.line: uint32"}


def test_the_manual_names_every_field_in_either_direction():
    rows = re.findall(r"(?m)^\| `([A-Z]\w+)` \| (.*?) \|", PROTOCOL)
    named = {f"{message}.{name}" for message, cell in rows for name in re.findall(r"\w+", cell)}
    messages = [each for m in agent_methods() for each in (m.input_type, m.output_type)]
    defined = {field.partition(":")[0] for field in fields_of(*messages)}
    assert named == {field for field in defined if not field.endswith(".header")}


def test_the_manual_explains_every_policy_key():
    rows = table_rows(POLICY_KEYS, "Key")
    assert {row[0].strip("`") for row in rows} == {key.name for key in fields(Policy)}
