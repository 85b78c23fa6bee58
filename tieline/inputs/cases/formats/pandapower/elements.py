"""The rows of a net's tables."""

from collections.abc import Iterator, Mapping
from typing import Any


def elements(net: Mapping[str, Any], name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's index, and its cells that are filled."""
    table = net[name]
    columns = list(table.columns)
    cells, filled = table.to_numpy(dtype=object).tolist(), table.notna().to_numpy().tolist()
    for index, row, given in zip(table.index.tolist(), cells, filled, strict=True):
        yield index, {c: cell for c, cell, has in zip(columns, row, given, strict=True) if has}


def in_service(net: Mapping[str, Any], name: str) -> dict[int, bool]:
    table = net[name]
    return dict(zip(table.index.tolist(), map(bool, table["in_service"]), strict=True))


def bus_columns(table: Any) -> list[str]:
    return [column for column in table if column == "bus" or column.endswith("_bus")]
