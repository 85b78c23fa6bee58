"""A MATPOWER case as its matrices, each row with the place that an error should name."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.text import read_text
from tieline.inputs.cases.matlab.statements import Statement, read_literal, statements

# Solvers read much larger numbers as infinite, and would solve another problem.
LARGEST_VALUE = 1e12
# On a 100 MVA base. Far beyond this, a solver takes a line for an open one.
LARGEST_REACTANCE_PU = 1e7
MATRICES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
_FIELDS = ("version", "baseMVA", *MATRICES)
_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_VERSION_1_BRANCH_COLUMNS = 11
# Leaving these out would give the optimum of another problem than the one that the file states.
_UNSUPPORTED_FIELDS = {
    "A": "extra linear constraints",
    "N": "extra cost terms",
    "convdc": "the converters of a DC grid",
    "dcconv": "the converters of a DC grid",
}

_FUNCTION = re.compile(r"function\b(?:([^=]*)=)?")
_ASSIGNMENT = re.compile(
    r"(?!(?:if|elseif|for|parfor|while|until|switch|case)\b)"
    r"([A-Za-z]\w*)(?:\s*\.\s*([A-Za-z]\w*))?\s*([.({][^=]*)?=(?!=)"
)
# Octave lets an assignment or an increment stand inside an expression.
_ASSIGNS = re.compile(r"(?<![=<>~!])=(?!=)|\+\+|--")
_STRING = re.compile(r"'[^'\n]*'")
_WITHOUT_EFFECT = re.compile(
    r"end|endfunction|return|define_constants|clc|format \w+"
    r"|(?:disp|fprintf|warning)\s*\(.*\)|\[[\w\s,~]*\]\s*=\s*idx_\w+(?:\(\))?",
    re.DOTALL,
)
_RUNS_TEXT = re.compile(r"\b(?:eval|evalc|evalin|feval|assignin)\s*\(")


@dataclass(frozen=True)
class CaseRow:
    """`number` counts from 1 in the matrix; `line` is None for a case that is not a file."""

    source: str
    matrix: str
    number: int
    line: int | None
    values: list[float]

    def error(self, cause: str) -> InputError:
        place = self.source if self.line is None else f"{self.source}, line {self.line}"
        return InputError(f"{place}: {self.matrix} row {self.number}: {cause}")


@dataclass(frozen=True)
class Case:
    """`matrices` has a list, perhaps empty, for each name in MATRICES."""

    source: str
    base_mva: float
    matrices: dict[str, list[CaseRow]]
    has_angle_limits: bool = True


def case_from_arrays(source: str, arrays: Mapping[str, Any]) -> Case:
    """A case from PYPOWER's dictionary."""
    _require_fields(source, arrays, last_line=None)
    matrices = {
        name: [
            CaseRow(source, name, number, None, [float(value) for value in values])
            for number, values in enumerate(arrays.get(name, ()), start=1)
        ]
        for name in MATRICES
    }
    return Case(source, float(arrays["baseMVA"]), matrices)


def read_case_file(path: Path) -> Case:
    text = read_text(path)
    source = str(path)
    code = list(statements(source, text))
    names = _variable_names(code)
    fields = _assignments(code, names)
    _require_fields(source, fields, last_line=text.rstrip().count("\n") + 1)
    matrices = {name: _matrix(name, fields[name]) if name in fields else [] for name in MATRICES}
    is_struct = any("." in name for name in names)
    has_angle_limits = is_struct and _is_version_2(fields.get("version"), matrices)
    return Case(source, _base_mva(fields["baseMVA"]), matrices, has_angle_limits)


def _require_fields(source: str, fields: Iterable[str], last_line: int | None) -> None:
    missing = [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]
    place = f"{source}: the case has"
    if last_line is not None:
        place = f"{source}, line {last_line}: the file ends with"
    if missing:
        raise InputError(
            f"{place} no {', no '.join(missing)}; it is cut off, or is not a MATPOWER case"
        )
    if "gencost" not in fields:
        raise InputError(f"{place} no costs (gencost), so there is nothing to minimise")


def _variable_names(code: list[Statement]) -> dict[str, str]:
    """The field that each variable stands for: `mpc.bus`, or plain `bus` in format version 1."""
    header = _FUNCTION.match(code[0].code) if code else None
    outputs = re.findall(r"\w+", header[1] or "") if header else []
    if len(outputs) > 1:
        if {"baseMVA", "bus", "gen", "branch"} <= set(outputs):
            return {name: name for name in _FIELDS}
        return {
            name: field
            for name, field in zip(outputs, _VERSION_1_OUTPUTS, strict=False)
            if field in _FIELDS
        }
    targets = filter(None, (_ASSIGNMENT.match(statement.code) for statement in code))
    structs = [target[1] for target in targets if target[2] == "bus"]
    if not structs:
        return {name: name for name in _FIELDS}
    struct = outputs[0] if outputs and outputs[0] in structs else structs[0]
    return {f"{struct}.{field}": field for field in (*_FIELDS, *_UNSUPPORTED_FIELDS)}


def _assignments(code: list[Statement], names: dict[str, str]) -> dict[str, Statement]:
    """The one statement that sets each field. Any other that could change one is refused."""
    variables = {name.split(".")[0] for name in names}
    fields: dict[str, Statement] = {}
    returned = False
    for statement in code:
        if statement is code[0] and _FUNCTION.match(statement.code):
            continue
        returned = returned or statement.code == "return"
        target = _ASSIGNMENT.match(statement.code)
        if target is None or target[0].count("(") > target[0].count(")"):
            if not _is_harmless(statement, variables, data_began=bool(fields)):
                raise _changes_data(statement, "could change")
            continue
        name = f"{target[1]}.{target[2]}" if target[2] else target[1]
        value = statement.code[target.end() :].strip()
        field = names.get(name)
        if field in _UNSUPPORTED_FIELDS:
            if value.strip("[]{} \t\n"):
                raise statement.error(
                    f"{name} holds {_UNSUPPORTED_FIELDS[field]}, which Tieline does not model;"
                    " remove it to solve the case without them"
                )
        elif field is not None:
            if target[3] or field in fields:
                raise _changes_data(statement, "changes")
            if returned:
                raise statement.error(f"{name} is set after `return`; remove one of the two")
            fields[field] = statement
        elif name in variables or target[1] in names:
            if fields or value not in ("struct", "struct()", "[]"):
                raise _changes_data(statement, "changes")
        elif _has_side_effect(value, variables):
            raise _changes_data(statement, "could change")
    return fields


def _is_harmless(statement: Statement, variables: set[str], data_began: bool) -> bool:
    code = statement.code
    if not data_began and re.fullmatch(r"(?:clear|close)[\w ]*", code):
        return True
    assigned = re.findall(r"\w+", code.split("=")[0]) if code.startswith("[") else []
    return (
        bool(_WITHOUT_EFFECT.fullmatch(code))
        and variables.isdisjoint(assigned)
        and not _has_side_effect(code.split("=")[-1] if assigned else code, variables)
    )


def _has_side_effect(expression: str, variables: set[str]) -> bool:
    code = _STRING.sub("", expression)
    changes_one = _ASSIGNS.search(code) and not variables.isdisjoint(re.findall(r"\w+", code))
    return bool(changes_one or _RUNS_TEXT.search(expression))


def _changes_data(statement: Statement, verb: str) -> InputError:
    return statement.error(
        f"the statement {statement.excerpt} {verb} the data, and nothing in a case is run;"
        " put its effect into the matrices, for instance with MATPOWER's savecase"
    )


def _matrix(name: str, statement: Statement) -> list[CaseRow]:
    return [
        CaseRow(statement.path, name, number, line, values)
        for number, (line, values) in enumerate(read_literal(statement), start=1)
    ]


def _base_mva(statement: Statement) -> float:
    values = [value for _, row in read_literal(statement) for value in row]
    if len(values) != 1 or not 0 < values[0] < math.inf:
        raise statement.error(f"baseMVA must be one positive number, not {statement.excerpt}")
    return values[0]


def _is_version_2(stated: Statement | None, matrices: dict[str, list[CaseRow]]) -> bool:
    """In version 1, the branch columns after the status hold solved flows, not angle limits."""
    if stated is None:
        full_generators = any(len(row.values) >= 21 for row in matrices["gen"])
        return full_generators or all(
            len(row.values) == _VERSION_1_BRANCH_COLUMNS + 2 for row in matrices["branch"]
        )
    version = stated.code.split("=", 1)[1].strip().strip("'").removesuffix(".0")
    if version not in ("1", "2"):
        raise stated.error(f"case format version {version[:20]} is not known; 1 and 2 are")
    return version == "2"
