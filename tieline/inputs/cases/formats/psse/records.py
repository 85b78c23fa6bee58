"""The records of a RAW file, by section, each with its line.

powerio finds sections by their optional comments, and passes over what it does not model. So the
records are counted here, and it is given only the ones that it converts, in one tidy layout.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from shared.errors import InputError
from shared.files.text import read_text
from tieline.inputs.cases.formats.unread import unread

REVISIONS = (32, 33, 34, 35)

_SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "system switching device"),
    *("transformer", "area", "two-terminal dc", "vsc dc line", "impedance correction"),
    *("multi-terminal dc", "multi-section line", "zone", "inter-area transfer", "owner"),
    *("facts device", "switched shunt", "gne device", "induction machine"),
)
_NAMED_SECTIONS = {
    **{name: name for name in _SECTIONS},
    "non-transformer branch": "branch",
    "voltage source converter": "vsc dc line",
    "facts control device": "facts device",
}
# PSS/E writes a name such as O'HARE between apostrophes as it is.
_QUOTED = r"""(?:[^',]{0,40}'){0,3}?[^',]{0,40}(?='(?:\s*(?:[,/]|$)|\s+[-+.\d'"]))|[^']*"""
_FIELD = re.compile(rf"""\s*(?:'({_QUOTED})'|"([^"]*)"|([^\s,/'"]*))\s*(,|/.*)?""")
_BEGINS = re.compile(r"BEGIN\s+(.*?)\s+DATA", re.IGNORECASE)
_END_OF_FILE = re.compile(r"\s*[Qq]\s*(?:$|/)")
_END_OF_SECTION = re.compile(r"\s*0[\s,]*(?:$|/|END)", re.IGNORECASE)
_SETTING = re.compile(r"\s*[A-Za-z]{2}")


@dataclass(frozen=True)
class Record:
    """The fields of one line. An empty or absent field takes its default."""

    source: str
    line: int
    fields: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {cause}")

    def text(self, position: int, default: str = "") -> str:
        return (self.fields[position] if position < len(self.fields) else "") or default

    def number(self, position: int, default: float | None = None) -> float:
        text = self.text(position)
        if not text and default is None:
            raise self.error(f"field {position + 1} is missing")
        try:
            value = float(text.lower().replace("d", "e").replace("_", "?")) if text else default
        except ValueError:
            value = None
        if value is None or not math.isfinite(value):
            raise self.error(f"field {position + 1} is {text[:30]!r}, which is not a number")
        return value

    def bus(self, position: int, default: int | None = None) -> int:
        """A minus sign marks the metered end."""
        value = self.number(position, default)
        if not value == int(value) < 2**31:
            raise self.error(f"field {position + 1} is {value:g}, which is not a bus number")
        return abs(int(value))


@dataclass(frozen=True)
class RawFile:
    """An element takes one line or several, so each section lists groups of records.

    `ends_in` is the section in which a file without its closing Q stops.
    """

    header: Record
    revision: int
    sections: dict[str, list[list[Record]]]
    ends_in: str | None

    def firsts(self, section: str) -> list[Record]:
        return [group[0] for group in self.sections[section]]


def read_raw(path: Path) -> RawFile:
    numbered = enumerate(read_text(path).split("\n"), start=1)
    lines = [(number, text) for number, text in numbered if not text.lstrip().startswith("@!")]
    header = _record(path, *lines[0]) if lines else Record(str(path), 1, [])
    revision = _revision(path, header)
    body = [(number, text) for number, text in lines[3:] if text.strip()]
    if revision >= 34:
        # Solver settings may come first, in a section of their own.
        start = next((at for at, (_, text) in enumerate(body) if not _SETTING.match(text)), 0)
        has_end = bool(body) and bool(_END_OF_SECTION.match(body[start][1]))
        body = body[start + has_end :]
    return RawFile(header, revision, *_sections(path, revision, body))


def _revision(path: Path, header: Record) -> int:
    if header.text(0) not in ("0", "1"):
        raise header.error("this is not a PSS/E RAW file, whose first line starts with 0 or 1")
    stated = header.number(2, 0)
    if stated not in REVISIONS:
        raise unread(
            path,
            f"a RAW file of revision {stated:g}" if stated else "an old RAW file, with no revision",
            "write it again as revision 33 or 35 from PSS/E, or convert it with MATPOWER's"
            " psse2mpc, and give its costs with --offers",
        )
    if header.text(0) == "1":
        raise header.error("the file holds changes to another case (IC = 1); save the whole case")
    return int(stated)


def _record(path: Path, number: int, text: str) -> Record:
    fields, at = [], 0
    while at < len(text):
        found = _FIELD.match(text, at)
        if found is None or found.end() == at:
            raise InputError(f"{path}, line {number}: a quote is opened and not closed")
        fields.append((found[1] or found[2] or found[3] or "").strip())
        at = found.end()
    while fields and not fields[-1]:
        fields.pop()
    return Record(str(path), number, fields)


def _sections(
    path: Path, revision: int, body: list[tuple[int, str]]
) -> tuple[dict[str, list[list[Record]]], str | None]:
    order = [name for name in _SECTIONS if revision >= 34 or name != "system switching device"]
    sections: dict[str, list[list[Record]]] = defaultdict(list)
    lines, position = iter(body), 0
    for number, text in lines:
        if _END_OF_FILE.match(text):
            return sections, None
        if _END_OF_SECTION.match(text):
            # Some programs leave a section out, and say which one comes next.
            named = _BEGINS.search(text)
            name = _NAMED_SECTIONS.get(named[1].lower() if named else "")
            position = order.index(name) if name in order else position + 1
            if position == len(order):
                return sections, None
        elif (record := _record(path, number, text)).fields:
            sections[order[position]].append(_group(path, order[position], record, lines))
    if position <= order.index("transformer"):
        place = f"{path}, line {body[-1][0]}" if body else path
        raise InputError(f"{place}: the file is cut off in its {order[position]} data")
    # Some programs stop after the FACTS devices, the last section that moves active power.
    return sections, order[position] if position <= order.index("facts device") else None


def _group(
    path: Path, section: str, first: Record, lines: Iterator[tuple[int, str]]
) -> list[Record]:
    match section:
        case "transformer":
            more = 4 if first.bus(2, 0) else 3
        case "two-terminal dc" | "vsc dc line":
            more = 2
        case "multi-terminal dc":
            more = int(sum(first.number(position, 0) for position in (1, 2, 3)))
        case _:
            return [first]
    rest = [_record(path, *line) for _, line in zip(range(more), lines, strict=False)]
    if len(rest) < more:
        raise first.error(f"the file is cut off in this {section} record")
    return [first, *rest]
