"""The records of a RAW file, by section, each with its line."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice, takewhile
from pathlib import Path

from shared.errors import InputError
from shared.files.text import read_text
from tieline.inputs.cases.formats.unread import unread

_REVISIONS = range(29, 36)
# The sections in their order, each with how programs start its name in a comment.
_SECTIONS = {
    "bus": "bus",
    "load": "load",
    "fixed shunt": "fixed",
    "generator": "generator",
    "branch": "branch|non.?transformer",
    "system switching device": "system switching",
    "transformer": "transformer(?! imp)",
    "area": "area",
    "two-terminal dc": "two.?terminal",
    "vsc dc line": "vsc|voltage source",
    "impedance correction": ".*correction",
    "multi-terminal dc": "multi.?terminal",
    "multi-section line": "multi.?section",
    "zone": "zone",
    "inter-area transfer": "inter.?area",
    "owner": "owner",
    "facts device": "facts",
    "switched shunt": "switched shunt",
    "gne device": "gne",
    "induction machine": "induction",
    "substation": "substation",
}
_FIRST_REVISION = {
    "fixed shunt": 31,
    "gne device": 31,
    "induction machine": 31,
    "system switching device": 34,
    "substation": 34,
}
# PSS/E writes a name such as O'HARE between apostrophes as it is.
_QUOTED = r"""(?:[^',]{0,40}'){0,3}?[^',]{0,40}(?='(?:\s*(?:[,/]|$)|\s+[-+.\d'"]))|[^']*"""
_FIELD = re.compile(rf"""\s*(?:'({_QUOTED})'|"([^"]*)"|([^\s,/'"]*))\s*(,|/.*)?""")
_PLAIN_QUOTES = str.maketrans("\u2018\u2019", "''")
_END_OF_FILE = re.compile(r"\s*[Qq]\s*(?:$|/)")
_END_OF_SECTION = re.compile(r"\s*0(?:[\s,]*(?:$|/|END)|\s+[A-Z]{2})", re.IGNORECASE)
_NO_DATA = re.compile(r"[\s,\x1a]*(?:$|/)")
_SETTING = re.compile(r"\s*[A-Za-z]{2}")
_WRITTEN_BY = re.compile(r"PSS\S{0,4}E[- ]+(\d\d)\b", re.IGNORECASE)


@dataclass(frozen=True)
class RawRecord:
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
class Substation:
    nodes: list[RawRecord]
    breakers: list[RawRecord]
    terminals: list[RawRecord]


class RawFile:
    """An element takes one line or several, so each section lists groups of records."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.sections: dict[str, list[list[RawRecord]]] = defaultdict(list)
        self.substations: list[Substation] = []
        self.notices: list[str] = []
        numbered = enumerate(read_text(path).translate(_PLAIN_QUOTES).split("\n"), start=1)
        from_heading = dropwhile(lambda line: not line[1].strip(), numbered)
        lines = [(at, text) for at, text in from_heading if not text.lstrip().startswith("@!")]
        number, heading = lines[0] if lines else (1, "")
        self.header = self._record(number, heading)
        if self.header.text(0) not in ("0", "1"):
            raise self.header.error(
                "this is not a PSS/E RAW file, whose first line starts with 0 or 1"
            )
        if self.header.text(0) == "1":
            raise self.header.error(
                "the file holds changes to another case (IC = 1); save the whole case"
            )
        body = [(number, text) for number, text in lines[3:] if not _NO_DATA.match(text)]
        self.revision = self._revision(heading, body)
        if self.revision >= 34:
            # Solver settings may come first, in a section of their own.
            start = next((at for at, (_, text) in enumerate(body) if not _SETTING.match(text)), 0)
            has_end = bool(body) and bool(_END_OF_SECTION.match(body[start][1]))
            body = body[start + has_end :]
        self._read_sections(body)
        # Before revision 28, a branch had a ratio and an angle, and so a shunt in this field.
        if self.revision <= 30 and any("." in each.text(13) for each in self.firsts("branch")):
            raise self._unread("a RAW file from before revision 29")

    def firsts(self, section: str) -> list[RawRecord]:
        return [group[0] for group in self.sections[section]]

    def _revision(self, heading: str, body: list[tuple[int, str]]) -> int:
        """Before revision 31, the first line gives it only in a comment, or not at all."""
        comment = _WRITTEN_BY.search(heading)
        if stated := int(self.header.number(2, 0) or (comment[1] if comment else 0)):
            if stated not in _REVISIONS:
                raise self._unread(f"a RAW file of revision {stated}")
            return stated
        bus_lines = takewhile(lambda line: not _END_OF_SECTION.match(line[1]), body)
        buses = [self._record(*line) for line in bus_lines]
        if all(bus.text(4, "1").isdecimal() and bus.number(4, 1) for bus in buses):
            revision = 33
        elif all(bus.text(6).isdecimal() and bus.text(7).isdecimal() for bus in buses):
            revision = 30
        else:
            raise self._unread("an old RAW file, with no revision")
        self.notices.append(
            f"its first line gives no revision. It is read as revision {revision}, which its bus"
            " records fit"
        )
        return revision

    def _unread(self, kind: str) -> InputError:
        return unread(
            self._path,
            kind,
            "write it again as revision 33 or 35 from PSS/E, or convert it with MATPOWER's"
            " psse2mpc, and give its costs with --offers",
        )

    def _record(self, number: int, text: str) -> RawRecord:
        fields, at = [], 0
        while at < len(text):
            found = _FIELD.match(text, at)
            if found is None or found.end() == at:
                raise InputError(f"{self._path}, line {number}: a quote is opened and not closed")
            fields.append((found[1] or found[2] or found[3] or "").strip())
            at = found.end()
        while fields and not fields[-1]:
            fields.pop()
        return RawRecord(str(self._path), number, fields)

    def _read_sections(self, body: list[tuple[int, str]]) -> None:
        order = list(_SECTIONS)
        if self.revision <= 30:
            order.remove("switched shunt")
            order.insert(order.index("impedance correction"), "switched shunt")
        lines, section = iter(body), "bus"
        for number, text in lines:
            if _END_OF_FILE.match(text):
                return
            if _END_OF_SECTION.match(text):
                later = order[order.index(section) + 1 :] if section else []
                usual = (name for name in later if self.revision >= _FIRST_REVISION.get(name, 0))
                section = _announced(text) or next(usual, "")
            elif not section:
                self.notices.append(f"its data from line {number} on is in no known section")
                return
            elif section == "substation":
                if not (station := self._substation(self._record(number, text), lines)):
                    self.notices.append(
                        f"its substations from line {number} on have no breakers,"
                        " and are not applied"
                    )
                    return
                self.substations.append(station)
            elif (record := self._record(number, text)).fields:
                self.sections[section].append(self._group(section, record, lines))
        if section in order[: order.index("transformer") + 1]:
            place = f"{self._path}, line {body[-1][0]}" if body else self._path
            raise InputError(f"{place}: the file is cut off in its {section} data")
        # Some programs stop after the FACTS devices, so a later section may be absent.
        if section in order[: order.index("facts device") + 1] or section == "substation":
            self.notices.append(
                "the file has no closing Q. If it was cut off, equipment is missing from this"
                f" section on: {section}"
            )

    def _group(
        self, section: str, first: RawRecord, lines: Iterator[tuple[int, str]]
    ) -> list[RawRecord]:
        match section:
            case "transformer":
                more = 4 if first.bus(2, 0) else 3
            case "two-terminal dc" | "vsc dc line":
                more = 2
            case "multi-terminal dc":
                more = sum(first.bus(position, 0) for position in (1, 2, 3))
            case "gne device" if first.text(2) == str(len(first.fields) - 6):
                # Its status, then its reals, integers and texts, ten to a line.
                counts = (first.bus(len(first.fields) - back) for back in (1, 2, 3))
                more = 1 + sum(math.ceil(count / 10) for count in counts)
            case _:
                return [first]
        rest = [self._record(*line) for line in islice(lines, more)]
        if len(rest) < more:
            raise first.error(f"the file is cut off in this {section} record")
        return [first, *rest]

    def _substation(self, first: RawRecord, lines: Iterator[tuple[int, str]]) -> Substation | None:
        """None if the file ends with a bare list of substations, as some programs write it."""
        blocks: list[list[RawRecord]] = [[]]
        for number, text in lines:
            if _END_OF_FILE.match(text) and not any(blocks[1:]):
                return None
            if not _END_OF_SECTION.match(text):
                blocks[-1].append(self._record(number, text))
            elif len(blocks) < 3:
                blocks.append([])
            else:
                return Substation(*blocks)
        raise first.error("the file is cut off in this substation")


def _announced(end_of_section: str) -> str | None:
    """Some programs leave a section out, and say in a comment which one comes next."""
    following = end_of_section.lower().partition("begin")[2].strip()
    return next((name for name, start in _SECTIONS.items() if re.match(start, following)), None)
