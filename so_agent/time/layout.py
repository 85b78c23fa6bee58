"""What a study says of how to read a series file: an [[area]]'s `series_layout`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

# For each heading, the cells that select a row. The rows of several cells are added up.
RowFilter = Mapping[str, Sequence[str]]

MW_PER_UNIT = {"kw": 1e-3, "mw": 1.0, "gw": 1e3}


@dataclass(frozen=True)
class Term:
    """A column, in the rows that are selected. A quantity is the sum of its terms."""

    column: str
    rows: RowFilter = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """Whatever is left out is taken from the file itself. docs/series.md explains each key."""

    time: Sequence[str] = ()
    columns: Mapping[str, Sequence[Term]] = field(default_factory=dict)
    rows: RowFilter = field(default_factory=dict)
    unit: str | None = None
    time_zone: str | None = None
    stamp: str | None = None
    period_minutes: int | None = None
    date_order: str | None = None
    decimal: str | None = None
    year: int | None = None


def lines_to_add(**keys: object) -> str:
    """The end of a message: settings that can be pasted below a study's `series` as they are."""
    lines = []
    for key, value in keys.items():
        if isinstance(value, Mapping):
            lines += [f"{key}.{_key(name)} = {_toml(each)}" for name, each in value.items()]
        else:
            lines.append(f"{key} = {_toml(value)}")
    return "add to its [[area]]:" + "".join(f"\n  series_layout.{line}" for line in lines)


def _key(name: str) -> str:
    return name if name.isascii() and name.isalnum() else _toml(name)


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
