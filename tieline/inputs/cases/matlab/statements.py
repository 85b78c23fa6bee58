"""A MATLAB file as a list of statements, without comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from shared.errors import InputError

# Marks a line break after `...`: it counts as a line, but ends neither a row nor a statement.
CONTINUED = "\r"
_NOT_CODE = re.compile(
    r"""%[^\n]* | \#[^\n]*
      | \.\.\.[^\n]*\n?(?:[ \t]*%[^\n]*\n)*
      | '(?<![\w)\]}.']')(?:[^'\n]|'')*+'
      | "(?:[^"\n]|"")*+"
    """,
    re.VERBOSE,
)
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_OUTSIDE_BRACKETS = re.compile(r"[\[\](){};,\n]")
_INSIDE_BRACKETS = re.compile(r"[\[\](){}=]")
_SYNTAX_AS_SPACES = str.maketrans(dict.fromkeys("[](){};,='", " "))
_CLOSING = {"[": "]", "(": ")", "{": "}"}


@dataclass(frozen=True)
class SourceStatement:
    """One statement without its comments, and the line on which it starts."""

    path: str
    line: int
    code: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def refusal(self, cause: str) -> InputError:
        return self.error(f"the statement {excerpt(self.code)} {cause}")


def excerpt(code: str) -> str:
    words = " ".join(code[:200].split())
    return f"`{words}`" if len(words) <= 70 else f"`{words[:67]}...`"


def statements(path: str, text: str) -> Iterator[SourceStatement]:
    code = _NOT_CODE.sub(_neutral, _without_block_comments(path, text)) + "\n"
    start, line = 0, 1
    while start < len(code):
        end = _end_of_statement(path, code, start, line)
        whole = code[start : end + 1]
        if body := whole[:-1].strip():
            yield SourceStatement(path, line + line_breaks(whole[: whole.index(body[0])]), body)
        start, line = end + 1, line + line_breaks(whole)


def line_breaks(code: str) -> int:
    return code.count("\n") + code.count(CONTINUED)


def _neutral(found: re.Match[str]) -> str:
    """What stands for a comment, a continuation or a string, free of syntax characters."""
    text = found[0]
    if text[0] in "%#":
        return ""
    if text[0] == ".":
        return " " + CONTINUED * text.count("\n")
    return f"'{text[1:-1].translate(_SYNTAX_AS_SPACES)}'"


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
        return line + line_breaks(code[start:position])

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
