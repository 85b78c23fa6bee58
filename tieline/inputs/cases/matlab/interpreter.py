"""A MATPOWER text file, read by following its statements in order."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shared.errors import InputError
from shared.files.text import read_text
from tieline.inputs.cases.case import Case, Matrix, listing
from tieline.inputs.cases.matlab.expressions import Evaluator
from tieline.inputs.cases.matlab.functions import FUNCTIONS, INDEX_FUNCTIONS
from tieline.inputs.cases.matlab.statements import SourceStatement, line_breaks, statements
from tieline.inputs.cases.matlab.syntax import CELL_ARRAY, Access, Name, Node, Operations, Parser
from tieline.inputs.cases.matlab.values import (
    MAX_NESTING,
    Budget,
    Numbers,
    StatementError,
    Unknown,
    UnsupportedError,
    Value,
    scalar,
)
from tieline.inputs.cases.matpower.fields import (
    MATRICES,
    REQUIRED,
    VERSION_1_OUTPUTS,
    Fields,
    case_from_fields,
)

_HEADER = re.compile(r"function\b(?:([^=]*)=)?")
_KEYWORD = re.compile(r"(?:if|elseif|else|end|endif|endfunction|return)\b")
_NOT_FOLLOWED = re.compile(r"(?:for|parfor|while|do|until|switch|try|function|global)\b")
_WITHOUT_EFFECT = re.compile(r"clc|(?:format|close|warning|more)(?: +[\w:]+)*")
_CLEAR = re.compile(r"clear(?:vars)?((?: +\w+)*)")
_SEVERAL_OUTPUTS = re.compile(r"\[([\w\s,~]*)\]\s*=(?!=)|(\w+)\s*=(?=\s*idx_(?!dcline))")
_ADVICE = "; nothing in a case is run, so write the case out with MATPOWER's savecase"


def read_matlab_case(path: Path) -> Case:
    text = read_text(path)
    source = str(path)
    code = list(statements(source, text))
    header = _HEADER.match(code[0].code) if code else None
    outputs = re.findall(r"\w+", header[1] or "") if header else []
    script = _MatlabScript()
    if header:
        # MATPOWER calls a case without arguments.
        script.variables["nargin"] = scalar(0.0)
    script.follow(code[1:] if header else code)
    variables, last_line = script.variables, text.rstrip().count("\n") + 1

    if len(outputs) < len(REQUIRED) and (struct := _case_variable(source, outputs, variables)):
        lines = {path[1]: line for path, line in script.lines.items() if path[:-1] == (struct,)}
        values = _exported(source, variables[struct])
        if isinstance(values, InputError):
            raise values
        return case_from_fields(Fields(source, values, lines, last_line))

    names = {name: name for name in ("baseMVA", *MATRICES)}
    if len(outputs) > 1 and not set(REQUIRED) <= set(outputs):
        names = dict(zip(VERSION_1_OUTPUTS, outputs, strict=False))
    names = {field: name for field, name in names.items() if name in variables}
    values = {field: _exported(source, variables[name]) for field, name in names.items()}
    lines = {field: script.lines.get((name,), 0) for field, name in names.items()}
    return case_from_fields(Fields(source, values, lines, last_line), version=1)


def _case_variable(source: str, outputs: list[str], variables: dict[str, Value]) -> str | None:
    """What the function returns; in a script `mpc`; or else the only struct with buses."""
    structs = [name for name, value in variables.items() if _is_case(value)]
    wanted = outputs[0] if outputs else "mpc"
    if wanted in structs:
        return wanted
    if len(structs) > 1:
        raise InputError(
            f"{source}: it holds several cases ({listing(structs)}); name the one to solve {wanted}"
        )
    return structs[0] if structs else None


def _is_case(value: "Value | None") -> bool:
    """A struct with buses, or what a statement that could not be followed has made of one."""
    return (
        "bus" in value if isinstance(value, dict) else isinstance(value, Unknown) and value.was_case
    )


def _exported(source: str, value: Value) -> Any:
    if isinstance(value, dict):
        return {name: _exported(source, field) for name, field in value.items()}
    if isinstance(value, Unknown):
        return "text" if value.is_text else value.error
    return (
        Matrix(source, "", value.rows, value.lines or []) if isinstance(value, Numbers) else value
    )


@dataclass
class _OpenIf:
    """An open `if`. Once it is decided, no later branch of it is followed."""

    opened_by: SourceStatement
    is_followed: bool
    is_decided: bool


class _MatlabScript:
    """`lines` says where each variable, and each field of one, was last set."""

    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        self.lines: dict[tuple[str, ...], int] = {}
        self._budget = Budget()
        self._evaluator = Evaluator(self.variables, self._budget)
        self._open_ifs: list[_OpenIf] = []
        self._has_returned = False
        self._is_cut_short = False

    def follow(self, code: list[SourceStatement]) -> None:
        with np.errstate(all="ignore"):
            for first in code:
                statement: SourceStatement | None = first
                while statement is not None:
                    try:
                        self._budget.count_operand()
                        following = self._step(statement)
                    except StatementError as error:
                        raise _refusal(statement, error) from None
                    statement = following
        if self._open_ifs:
            raise self._open_ifs[-1].opened_by.refusal("has no `end`")

    def _step(self, statement: SourceStatement) -> SourceStatement | None:
        """Follow a statement. Another may stand behind a keyword, with no separator."""
        if keyword := _KEYWORD.match(statement.code):
            parser = Parser(statement, self._budget, keyword.end())
            self._branch(keyword[0], statement, parser)
            rest = parser.rest
            line = statement.line + line_breaks(statement.code[: len(statement.code) - len(rest)])
            return SourceStatement(statement.path, line, rest) if rest else None
        if _NOT_FOLLOWED.match(statement.code):
            raise StatementError(f"begins a loop or a block that Tieline does not follow{_ADVICE}")
        if self._is_active():
            if self._is_cut_short:
                raise StatementError("stands after `return` or the last `end`; remove one of them")
            self._perform(statement)
        return None

    def _is_active(self) -> bool:
        return not self._has_returned and all(open_if.is_followed for open_if in self._open_ifs)

    def _branch(self, keyword: str, statement: SourceStatement, parser: Parser) -> None:
        if keyword == "if":
            if len(self._open_ifs) >= MAX_NESTING:
                raise StatementError(f"is nested beyond the limit of {MAX_NESTING} levels")
            self._open_ifs.append(_OpenIf(statement, False, is_decided=not self._is_active()))
        if keyword in ("if", "elseif", "else"):
            if not self._open_ifs:
                raise StatementError("belongs to no `if`")
            open_if = self._open_ifs[-1]
            condition = 1.0 if keyword == "else" else parser.expression()
            open_if.is_followed = False
            if not open_if.is_decided:
                self._require_known(statement, parser)
                open_if.is_followed = open_if.is_decided = self._evaluator.is_true(condition)
        elif not self._open_ifs:
            self._is_cut_short = True
        elif keyword == "return":
            self._has_returned |= self._is_active()
        else:
            self._open_ifs.pop()

    def _perform(self, statement: SourceStatement) -> None:
        code = statement.code
        if _WITHOUT_EFFECT.fullmatch(code):
            return
        if cleared := _CLEAR.fullmatch(code):
            names = cleared[1].split()
            for name in list(self.variables) if names in ([], ["all"]) else names:
                self.variables.pop(name, None)
        elif code.removesuffix("()") == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.variables.update({name: scalar(float(at)) for name, at in constants.items()})
        elif several := _SEVERAL_OUTPUTS.match(code):
            self._assign_several(statement, several)
        else:
            self._assign(statement)

    def _assign_several(self, statement: SourceStatement, outputs: re.Match[str]) -> None:
        names = re.findall(r"\w+|~", outputs[1] or outputs[2] or "")
        parser = Parser(statement, self._budget, outputs.end())
        source = parser.expression()
        parser.finish()
        match source:
            case Name(function) | Access(function, [[]]) if function in INDEX_FUNCTIONS:
                numbers = [float(at) for at in INDEX_FUNCTIONS[function].values()]
            case _:
                self._require_known(statement, parser)
                is_size = isinstance(source, Access) and source.name == "size"
                if not (is_size and len(names) == 2) or "size" in self.variables:
                    raise StatementError(f"asks for several results of one call{_ADVICE}")
                numbers = self._evaluator.array(source).ravel().tolist()
        if len(names) > len(numbers):
            raise StatementError(f"asks for {len(names)} results, and there are {len(numbers)}")
        self.variables.update(zip(names, map(scalar, numbers), strict=False))

    def _assign(self, statement: SourceStatement) -> None:
        parser = Parser(statement, self._budget)
        target = parser.expression()
        operator = parser.assignment_operator()
        if operator is None:
            # What only shows a value changes nothing.
            self._require_known(statement, parser)
            parser.finish()
            return
        if not isinstance(target, Name | Access):
            raise StatementError("assigns to something that is not a variable")
        if not operator:
            del parser.names[target.name]
        source = parser.expression()
        parser.finish()
        self._require_known(statement, parser)
        if operator:
            source = Operations(target, [(operator, source)])

        steps = target.steps if isinstance(target, Access) else []
        path = [target.name]
        while len(path) <= len(steps) and isinstance(field := steps[len(path) - 1], str):
            path.append(field)
        if len(path) > MAX_NESTING:
            raise StatementError(f"nests structs beyond the limit of {MAX_NESTING} levels")
        self._store(statement, path, steps[len(path) - 1 :], source)
        self.lines.setdefault(tuple(path[:2]), statement.line)

    def _store(
        self, statement: SourceStatement, path: list[str], steps: list[Any], source: Node
    ) -> None:
        old = _find(self.variables, path)
        try:
            new = self._evaluator.value(source)
            if not steps:
                new = self._whole(new, old, statement.line, depth=len(path))
                self.lines.pop(tuple(path), None)
            elif len(steps) == 1 and isinstance(steps[0], list):
                new = self._in_part(new, old, steps[0], source, statement.line)
            else:
                raise UnsupportedError("assigns to a kind of target that Tieline does not follow")
        except UnsupportedError as error:
            is_text = source == CELL_ARRAY or (isinstance(old, Unknown) and old.is_text)
            new = Unknown(_refusal(statement, error), is_text, was_case=_is_case(old))
        holder = self.variables
        for name in path[:-1]:
            inner = holder.setdefault(name, {})
            if isinstance(inner, Unknown):
                return
            if isinstance(inner, Numbers) and not len(inner):
                inner = holder[name] = {}
            if not isinstance(inner, dict):
                raise StatementError(f"sets a field of {name}, which is not a struct")
            holder = inner
        holder[path[-1]] = new

    def _whole(self, new: Value, old: "Value | None", line: int, depth: int) -> Value:
        new = self._budget.copy(new, depth)
        if isinstance(new, Numbers) and new.lines is None:
            same_rows = isinstance(old, Numbers) and len(old) == len(new) > 1
            new.lines = old.lines if isinstance(old, Numbers) and same_rows else [line] * len(new)
        return new

    def _in_part(
        self, new: Value, old: "Value | None", subscripts: list[Node], source: Node, line: int
    ) -> Value:
        target = Numbers([], []) if old is None else old
        self._budget.array(target)
        assert isinstance(target, Numbers)
        if getattr(source, "rows", None) == []:
            self._evaluator.delete(target, subscripts)
        else:
            self._evaluator.assign(target, subscripts, self._budget.array(new), line)
        return target

    def _require_known(self, statement: SourceStatement, parser: Parser) -> None:
        """An unknown script or function could change any variable, even if its result is unused."""
        for name, line in parser.names.items():
            if name not in self.variables and name not in FUNCTIONS and name != "end":
                is_column = any(name in constants for constants in INDEX_FUNCTIONS.values())
                raise SourceStatement(statement.path, line, statement.code).refusal(
                    f"uses {name!r}, which is not set above, and is not a function that Tieline"
                    f" knows{'; put define_constants before it' if is_column else _ADVICE}"
                )


def _find(variables: dict[str, Value], path: list[str]) -> "Value | None":
    value: Value | None = variables
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return value


def _refusal(statement: SourceStatement, error: StatementError) -> InputError:
    """For a value that could not be worked out, the statement that first made it so."""
    if isinstance(error.__cause__, InputError):
        return error.__cause__
    return statement.refusal(f"{error}{_ADVICE if isinstance(error, UnsupportedError) else ''}")
