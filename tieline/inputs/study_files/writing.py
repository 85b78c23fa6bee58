"""The text of a study file."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

_BARE_KEY = re.compile(r"\w+", re.ASCII)


def toml_document(content: Mapping[str, Any]) -> str:
    """A list at the top becomes [[tables]]. Keys whose value is None or [] are left out."""
    tables = [(name, each) for name in content if _is_list(content[name]) for each in content[name]]
    top = {name: value for name, value in content.items() if not _is_list(value)}
    lines = _pairs(top)
    for name, table in tables:
        lines += ["", f"[[{name}]]", *_pairs(table)]
    return "\n".join([*lines, ""])


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if _is_list(value) and value and isinstance(value[0], Mapping):
        return "[\n" + "".join(f"  {_value(item)},\n" for item in value) + "]"
    if _is_list(value):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return json.dumps(value, ensure_ascii=False)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if _BARE_KEY.fullmatch(key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
        if value not in (None, [])
    ]
