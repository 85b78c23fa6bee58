"""Parsing one statement into a tree."""

import re
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tieline.inputs.cases.matlab.statements import CONTINUED, SourceStatement, excerpt, line_breaks
from tieline.inputs.cases.matlab.values import MAX_NESTING, Budget, StatementError


@dataclass(frozen=True)
class Name:
    """A variable or a function; in a subscript also `end`, or `:` for all."""

    name: str


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Skipped:
    """Syntax that is passed over, such as a cell array."""

    what: str


@dataclass(frozen=True)
class Unary:
    operator: str
    operand: "Node"


@dataclass(frozen=True)
class Operations:
    """Operators of one precedence, applied from the left."""

    first: "Node"
    rest: list[tuple[str, "Node"]]


@dataclass(frozen=True)
class Access:
    """Each step is a field's name, a list of subscripts or arguments, or is skipped."""

    name: str
    steps: list["str | list[Node] | Skipped"]


@dataclass(frozen=True)
class Brackets:
    """A matrix. `is_plain` if every cell is just a number."""

    rows: list[list["Node"]]
    lines: list[int]
    is_plain: bool


Node: TypeAlias = float | Name | Text | Skipped | Unary | Operations | Access | Brackets

CELL_ARRAY = Skipped("a cell array")

_SPACE = re.compile(r"[^\S\n]*")
_UNSIGNED = r"(?:\d++(?:\.(?![*/^'])\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?"
_NUMBER = re.compile(rf"({_UNSIGNED})(\w*)", re.ASCII)
_CELL = re.compile(rf"([+-]?{_UNSIGNED})(?=[ \t]*[,;\n\]]|[ \t]+[+-]?\d)", re.ASCII)
_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_FIELD = re.compile(r"[ \t]*\.[ \t]*([A-Za-z]\w*)", re.ASCII)
_TEXT = re.compile(r"'([^'\n]*)'")
_TRANSPOSE = re.compile(r"\.?'")
_ROW = re.compile(r"[^;\n\[\]]*+(?!\[)")
_NAMED_NUMBER = re.compile(r"\b(?:[Ii]nf|NaN|nan)\b")
_WITHOUT_DIGITS = str.maketrans("", "", f"0123456789.eE+- \t\n,;{CONTINUED}")
_ONLY_TEXTS = re.compile(r"\{(?:[\s;,]++|'[^'\n]*')*+\}")
_OPERATOR = re.compile(r"\|\||&&|[<>=~!]=|\.[*/^]|[-+*/^<>&|:](?!=)")
_PREFIX = re.compile(r"[-+~!]")
_ASSIGNMENT = re.compile(r"(\.?[-+*/^])?=(?!=)")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "~=", "!=")
_PRECEDENCE = {
    operator: level
    for level, operators in enumerate(
        (("||",), ("&&",), ("|",), ("&",), _COMPARISONS, (":",), ("+", "-"), ("*", "/", ".*", "./"))
    )
    for operator in operators
}


class Parser:
    """`names` collects every name that the statement reads, with the line of its first use."""

    def __init__(self, statement: SourceStatement, budget: Budget, start: int = 0) -> None:
        self.names: dict[str, int] = {}
        self._statement, self._code, self._at = statement, statement.code, start
        self._budget, self._depth = budget, 0
        self._line, self._counted = statement.line, 0
        # Between brackets, a space parts two cells.
        self._in_brackets = False

    @property
    def rest(self) -> str:
        return self._code[self._at :].strip()

    def expression(self, level: int = 0) -> Node:
        node = self._signed()
        while (found := _PRECEDENCE.get(self._next_operator(), -1)) >= level:
            rest = []
            while _PRECEDENCE.get(operator := self._next_operator()) == found:
                self._expect(operator)
                rest.append((operator, self.expression(found + 1)))
            node = Operations(node, rest)
        return node

    def assignment_operator(self) -> str | None:
        """Nothing for `=`, and `*` for Octave's `*=`; None if no assignment follows."""
        self._skip_space()
        found = self._take(_ASSIGNMENT)
        return found and (found[1] or "")

    def finish(self) -> None:
        if self.rest:
            raise self._unexpected()

    def _next_operator(self) -> str:
        start = self._after_space()
        found = _OPERATOR.match(self._code, start)
        if found is None:
            return ""
        is_sign = (
            found[0] in "+-" and start > self._at and self._after_space(found.end()) == found.end()
        )
        return "" if self._in_brackets and is_sign else found[0]

    def _signed(self, is_exponent: bool = False) -> Node:
        self._budget.count_operand()
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise StatementError(f"is nested beyond the limit of {MAX_NESTING} levels")
        self._skip_space()
        if sign := self._take(_PREFIX):
            if sign[0] in "+-" and self._code[self._at - 2 : self._at] == sign[0] * 2:
                # Octave reads it as an increment, and MATLAB as two signs.
                raise StatementError(f"holds {sign[0] * 2}, which may change a variable")
            node: Node = Unary(sign[0], self._signed(is_exponent))
        else:
            node = self._operand() if is_exponent else self._powers()
        self._depth -= 1
        return node

    def _powers(self) -> Node:
        node = self._operand()
        rest: list[tuple[str, Node]] = []
        while True:
            if self._take(_TRANSPOSE):
                self._budget.count_operand()
                rest.append(("'", 0.0))
            elif (operator := self._next_operator()) in ("^", ".^"):
                self._expect(operator)
                rest.append((operator, self._signed(is_exponent=True)))
            else:
                return Operations(node, rest) if rest else node

    def _operand(self) -> Node:
        if number := self._take(_NUMBER):
            if number[2] in ("i", "j"):
                return Skipped("a complex number")
            if number[2]:
                raise self._not_a_number(number[0])
            return _number(number[1])
        if name := self._take(_NAME):
            self.names.setdefault(name[0], self._current_line())
            steps = self._steps()
            return Access(name[0], steps) if steps else Name(name[0])
        if text := self._take(_TEXT):
            return Text(text[1])
        if texts := self._take(_ONLY_TEXTS):
            return CELL_ARRAY if "'" in texts[0] else Brackets([], [], is_plain=True)
        if self._take_mark("["):
            return self._plain_block() or self._brackets("]")
        if self._take_mark("{"):
            self._brackets("}")
            return Skipped("a cell array that holds more than texts")
        self._expect("(")
        inside = self._list(")")
        if len(inside) != 1:
            raise self._unexpected()
        return inside[0]

    def _steps(self) -> list[str | list[Node] | Skipped]:
        steps: list[str | list[Node] | Skipped] = []
        while True:
            self._budget.count_operand()
            if not self._in_brackets and self._code.startswith("(", self._after_space()):
                self._skip_space()
            if field := self._take(_FIELD):
                steps.append(field[1])
            elif self._take_mark("("):
                steps.append(self._list(")"))
            elif self._take_mark("{"):
                self._list("}")
                steps.append(Skipped("a cell array"))
            elif self._take_mark(".("):
                self._list(")")
                steps.append(Skipped("a field whose name is computed"))
            else:
                return steps

    def _list(self, closing: str) -> list[Node]:
        outer, self._in_brackets = self._in_brackets, False
        items: list[Node] = []
        self._skip_space()
        while not self._take_mark(closing):
            if items:
                self._expect(",")
            self._skip_space()
            items.append(Name(":") if self._take_mark(":") else self.expression())
            self._skip_space()
        self._in_brackets = outer
        return items

    def _brackets(self, closing: str) -> Brackets:
        outer, self._in_brackets = self._in_brackets, True
        rows, lines, is_plain = [], [], True
        while not self._take_mark(closing):
            if self._take_mark("\n") or self._take_mark(";"):
                continue
            self._skip_space()
            line = self._current_line()
            row = self._plain_row() if closing == "]" else None
            if row is None:
                row, is_plain = self._row(closing), False
            if row:
                rows.append(row)
                lines.append(line)
        self._in_brackets = outer
        return Brackets(rows, lines, is_plain)

    def _plain_block(self) -> Brackets | None:
        """Nearly all of a case is matrices of plain numbers, with one row on each line."""
        end = self._code.find("]", self._at)
        block = self._code[self._at : end]
        if "\n" not in block or CONTINUED in block or not _is_plain(block):
            return None
        texts = [text.rstrip("; \t") for text in block.replace(",", " ").split("\n")]
        first = self._current_line()
        lines = [first + at for at, text in enumerate(texts) if text]
        try:
            rows = np.loadtxt(texts, ndmin=2, comments=None).tolist() if lines else []
        except ValueError:
            return None
        self._at = end + 1
        return Brackets(rows, lines, is_plain=True)

    def _plain_row(self) -> list[Node] | None:
        found = _ROW.match(self._code, self._at)
        if found is None or self._at == len(self._code):
            return None
        text = found[0]
        if not _is_plain(text):
            return None
        try:
            row: list[Node] = list(map(float, text.replace(",", " ").split()))
        except ValueError:
            return None
        self._at = found.end()
        return row

    def _row(self, closing: str) -> list[Node]:
        row: list[Node] = []
        while self._code[self._at : self._at + 1] not in (";", "\n", closing):
            plain = self._take(_CELL)
            row.append(_number(plain[1]) if plain else self.expression())
            end = self._at
            self._skip_space()
            self._take_mark(",")
            self._skip_space()
            if self._at == end and self._code[end : end + 1] not in (";", "\n", closing):
                start = max(self._code.rfind(mark, max(end - 40, 0), end) for mark in " \t\n[,;")
                raise self._not_a_number(self._code[start + 1 : end + 40].split()[0])
        return row

    def _current_line(self) -> int:
        self._line += line_breaks(self._code[self._counted : self._at])
        self._counted = self._at
        return self._line

    def _after_space(self, start: int | None = None) -> int:
        found = _SPACE.match(self._code, self._at if start is None else start)
        assert found is not None
        return found.end()

    def _skip_space(self) -> None:
        self._at = self._after_space()

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._code, self._at):
            self._at = found.end()
        return found

    def _take_mark(self, mark: str) -> bool:
        if found := self._code.startswith(mark, self._at):
            self._at += len(mark)
        return found

    def _expect(self, mark: str) -> None:
        self._skip_space()
        if not self._take_mark(mark):
            raise self._unexpected()

    def _here(self) -> SourceStatement:
        return SourceStatement(self._statement.path, self._current_line(), self._code)

    def _not_a_number(self, word: str) -> Exception:
        target = self._code[:40].partition("=")[0].strip()
        return self._here().error(f"{word[:40]!r} in {target} is not a plain number")

    def _unexpected(self) -> Exception:
        rest = self._code[self._at : self._at + 100].strip().partition("\n")[0]
        return self._here().refusal(
            f"is not understood from {excerpt(rest)} on" if rest else "ends too early"
        )


def _is_plain(text: str) -> bool:
    """Whether it holds only what numbers are made of. Python would also take 1_0 or `infinity`."""
    return not (
        text.translate(_WITHOUT_DIGITS) and _NAMED_NUMBER.sub("", text).translate(_WITHOUT_DIGITS)
    )


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))
