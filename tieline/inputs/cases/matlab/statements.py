"""Just enough MATLAB syntax to list a file's statements and read its literals. Nothing is run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from shared.errors import InputError

# Marks a line break after `...`: it counts as a line, but ends neither a row nor a statement.
_CONTINUED = "\r"
_NOT_CODE = re.compile(
    r"""(?=[%#.'"])(?:
        [%#][^\n]*
      | \.\.\.[^\n]*\n?(?:[ \t]*%[^\n]*\n)*
      | (?<![\w)\]}.'])'(?:[^'\n]|'')*+'
      | "(?:[^"\n]|"")*+"
    )""",
    re.VERBOSE,
)
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_OUTSIDE_BRACKETS = re.compile(r"[\[\](){};,\n]")
_INSIDE_BRACKETS = re.compile(r"[\[\](){}=]")
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?|[Ii]nf|NaN|nan)")
_MORE_THAN_DIGITS = re.compile(r"[^0-9.eE+\-\s]")
_EMPTY_MATRIX = re.compile(r"zeros\s*\(\s*0\s*,\s*\d+\s*\)")


@dataclass(frozen=True)
class Statement:
    """One statement without its comments, and the line on which it starts."""

    path: str
    line: int
    code: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    @property
    def excerpt(self) -> str:
        words = " ".join(self.code[:200].split())
        return f"`{words}`" if len(words) <= 70 else f"`{words[:67]}...`"


def statements(path: str, text: str) -> Iterator[Statement]:
    code = _NOT_CODE.sub(_neutral, _without_block_comments(path, text)) + "\n"
    start, line = 0, 1
    while start < len(code):
        end = _end_of_statement(path, code, start, line)
        whole = code[start : end + 1]
        if body := whole[:-1].strip():
            yield Statement(path, line + _line_breaks(whole[: whole.index(body[0])]), body)
        start, line = end + 1, line + _line_breaks(whole)


def read_literal(statement: Statement) -> Iterator[tuple[int, list[float]]]:
    """The line and numbers of each row of the matrix or scalar that a statement assigns."""
    target, value = statement.code.split("=", 1)
    name, body = target.strip(), value.strip()
    if _EMPTY_MATRIX.fullmatch(body):
        return
    if body.startswith("[") and body.find("]") == len(body) - 1:
        body = body[1:-1]
    elif not _NUMBER.fullmatch(body):
        raise statement.error(
            f"{name} is computed ({statement.excerpt}), and nothing in a case is run;"
            " write plain numbers, for instance with MATPOWER's savecase"
        )
    line = statement.line + _line_breaks(statement.code[: -len(value.lstrip())])
    for text_line in body.replace(",", " ").split("\n"):
        for row in text_line.split(";"):
            if words := row.split():
                first_line = line + row.count(_CONTINUED, 0, row.index(words[0]))
                yield first_line, _numbers(row, words, f"{statement.path}, line {first_line}", name)
            line += row.count(_CONTINUED)
        line += 1


def _numbers(row: str, words: list[str], place: str, name: str) -> list[float]:
    if not _MORE_THAN_DIGITS.search(row):
        try:
            return list(map(float, words))
        except ValueError:
            pass
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise InputError(f"{place}: {word[:40]!r} in {name} is not a plain number")
    return [float(word.lower().replace("d", "e")) for word in words]


def _line_breaks(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)


def _neutral(found: re.Match[str]) -> str:
    """What stands for a comment, a continuation or a string, free of syntax characters."""
    text = found[0]
    if text[0] in "%#":
        return ""
    if text[0] == ".":
        return " " + _CONTINUED * text.count("\n")
    return "'" + re.sub(r"[\[\](){};,=']", " ", text[1:-1]) + "'"


def _without_block_comments(path: str, text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth > 0:
            depth -= 1
            if depth == 0:
                kept.append("%" + "\n%" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth > 0:
        line = text.count("\n", 0, start) + 1
        raise InputError(f"{path}, line {line}: this block comment is never closed with %}}")
    return "".join(kept) + text[start:]


def _end_of_statement(path: str, code: str, start: int, line: int) -> int:
    def line_at(position: int) -> int:
        return line + _line_breaks(code[start:position])

    expected: list[str] = []
    position = start
    while found := (_INSIDE_BRACKETS if expected else _OUTSIDE_BRACKETS).search(code, position):
        mark, position = found[0], found.end()
        if mark in _CLOSING:
            expected.append(_CLOSING[mark])
        elif mark in ";,\n":
            return found.start()
        elif mark == "=":
            compares = code[position - 2] in "=<>~!" or code[position] == "="
            if expected[-1] != ")" and not compares:
                break
        elif not expected or expected.pop() != mark:
            raise InputError(f"{path}, line {line_at(position)}: this {mark} closes nothing")
    name = code[start : start + 200].split("=")[0].strip().split("\n")[0][:40]
    before = (
        f"line {line_at(position)}"
        if found
        else f"the file ends on line {line_at(len(code.rstrip()))}"
    )
    raise InputError(
        f"{path}, line {line}: {name} is cut off: there is no closing {expected[0]} before {before}"
    )
