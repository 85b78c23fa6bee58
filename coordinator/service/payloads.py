"""Specs, bounds and results as the JSON that is stored and sent. They may gain fields freely."""

from dataclasses import fields

from coordinator.results.schedule import Schedule
from coordinator.spec import RunSpec
from shared.errors import InputError, TielineError
from shared.files.documents import Document, parse_document, to_json
from shared.messages.coordinator import ResultReply


def spec_to_json(spec: RunSpec) -> str:
    """Defaults are left out, so that an older coordinator refuses only what it cannot do."""
    given = {f.name: value for f in fields(spec) if (value := getattr(spec, f.name)) != f.default}
    try:
        return to_text(given)
    except ValueError:
        raise InputError("the run's settings hold a value that is not a number") from None


def spec_from_json(text: str) -> RunSpec:
    return parse_document(text, RunSpec, "the run's settings")


def result_to_reply(result: Schedule) -> ResultReply:
    return ResultReply(to_text(result.to_dict()), type(result).__name__)


def result_from_reply(reply: ResultReply) -> Schedule:
    """A kind of result that only a newer Tieline knows is read as a plain schedule."""
    kind = _kinds(Schedule).get(reply.result_type, Schedule)
    return from_coordinator(reply.result_json, kind)


def _kinds(base: type[Schedule]) -> dict[str, type[Schedule]]:
    """Importing the spec has defined them all."""
    kinds = {base.__name__: base}
    for kind in base.__subclasses__():
        kinds |= _kinds(kind)
    return kinds


def to_text(document: object) -> str:
    return to_json(document).decode().rstrip()


def from_coordinator(text: str, kind: type[Document]) -> Document:
    try:
        return parse_document(text, kind, "the coordinator's reply", lenient=True)
    except InputError as error:
        raise TielineError(str(error)) from None
