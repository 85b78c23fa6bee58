"""A DataFrame or a mapping as the rows that a CSV file would give."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from shared.errors import InputError
from shared.files.tables import Row, column_key


def frame_rows(
    frame: Any, name: str, required: Sequence[str], optional: Sequence[str] = ()
) -> list[Row]:
    """A named index counts as a column. Rows count from 1."""
    columns = [(label, frame.iloc[:, at]) for at, label in enumerate(frame.columns)]
    columns += [
        (label, frame.index.get_level_values(level))
        for level, label in enumerate(frame.index.names)
        if label not in frame.columns
    ]
    cells = {}
    for wanted in (*required, *optional):
        found = [values for label, values in columns if column_key(label) == column_key(wanted)]
        if len(found) > 1:
            raise InputError(f"{name}: two columns are named {wanted}")
        if found:
            cells[wanted] = found[0].tolist()
        elif wanted in required:
            raise InputError(f"{name}: there is no column {wanted}; it needs {', '.join(required)}")
    used = set(map(column_key, cells))
    unused = {
        str(label): values.tolist()
        for label, values in columns
        if label is not None and column_key(label) not in used
    }
    return [
        replace(
            object_row(name, at + 1, {label: values[at] for label, values in cells.items()}),
            unused={label: _text(values[at]) for label, values in unused.items()},
        )
        for at in range(len(frame))
    ]


def object_row(name: str, number: int, cells: Mapping[str, Any]) -> Row:
    texts = {column: _text(value) for column, value in cells.items()}
    return Row(name, number, texts, dict.fromkeys(cells, "."))


def _text(value: Any) -> str:
    if value is None or str(value) in ("nan", "<NA>"):
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return repr(float(value)).removesuffix(".0")
    return str(value).strip()
