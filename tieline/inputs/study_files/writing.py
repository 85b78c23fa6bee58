"""The text of a study file."""

import json
import math
from collections.abc import Mapping
from typing import Any


def toml_document(content: Mapping[str, Any]) -> str:
    """A list at the top becomes [[tables]]. Keys whose value is None or [] are left out."""
    tables = [(name, each) for name in content if _is_list(content[name]) for each in content[name]]
    top = {name: value for name, value in content.items() if not _is_list(value)}
    return _keys(top) + "".join(f"\n[[{name}]]\n{_keys(table)}" for name, table in tables)


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + _keys(value).strip().replace("\n", ", ") + " }"
    if _is_list(value) and value and isinstance(value[0], Mapping):
        return "[\n" + "".join(f"  {toml_value(item)},\n" for item in value) + "]"
    if _is_list(value):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return json.dumps(value, ensure_ascii=False)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _keys(table: Mapping[str, Any]) -> str:
    given = ((key, value) for key, value in table.items() if value not in (None, []))
    return "".join(f"{key} = {toml_value(value)}\n" for key, value in given)
