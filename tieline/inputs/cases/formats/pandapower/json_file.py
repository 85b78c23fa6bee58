"""A net saved by `pandapower.to_json`, read as plain data.

pandapower's own reader imports whatever module a file names. This one only builds tables.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.text import read_text
from tieline.inputs.cases.case import Case
from tieline.inputs.cases.formats.pandapower.net import case_from_net
from tieline.inputs.cases.formats.unread import unread
from tieline.inputs.cases.matpower.fields import case_from_dictionary

_DATA_MODULES = ("geojson", "geopandas", "networkx", "numpy", "pandapower", "pandas", "shapely")
_DATA_BUILTINS = ("complex", "frozenset", "set", "tuple")
_NUMBER_TYPE = re.compile(r"bool|boolean|(?:u?int|U?Int|[fF]loat)(?:8|16|32|64)")


def read_json_case(path: Path) -> Case:
    """A pandapower net, or MATPOWER's fields as JSON."""
    text = read_text(path)
    try:
        return _case(path, json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except ValueError:
        raise InputError(f"{path}: it holds a number with too many digits") from None
    except RecursionError:
        raise InputError(f"{path}: the file is nested too deeply to read") from None


def _case(path: Path, document: Any) -> Case:
    match document:
        case {"_class": "pandapowerNet", "_object": dict() | str() as net}:
            _require_data(path, "the net", {**document, "_object": None})
            net = json.loads(net) if isinstance(net, str) else net
            if isinstance(net, dict):
                entries = {name: _entry(path, name, value) for name, value in net.items()}
                return case_from_net(str(path), entries)
        case {"bus": list()} | {"mpc": {"bus": list()}}:
            return case_from_dictionary(str(path), document.get("mpc", document))
        case {"bus": {"_class": _}} | {"bus": _, "std_types": _}:
            raise unread(path, "a net of pandapower 1", "load it in pandapower and save it again")
        case {"bus": dict(), "per_unit": _}:
            raise unread(path, "a PowerModels network", "write it with its export_matpower")
    raise InputError(f"{path}: this JSON file is neither a pandapower net nor a MATPOWER case")


def _entry(path: Path, name: str, value: Any) -> Any:
    _require_data(path, name, value)
    match value:
        case {"_class": "DataFrame", "_object": str()} if not name.startswith(("res_", "_")):
            try:
                return _table(path, name, value)
            except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
                raise InputError(f"{path}: the table {name} is damaged: {error}") from None
        case {"_module": "numpy", "_object": int() | float() as number}:
            return number
    return value


def _table(path: Path, name: str, entry: dict[str, Any]) -> Any:
    import pandas as pd

    table = json.loads(entry["_object"])
    # Users write controllers of their own. None is run, and a notice says so.
    if name != "controller":
        _require_data(path, name, table)
    if entry.get("orient") == "split":
        frame = pd.DataFrame(table["data"], table["index"], table["columns"], dtype=object)
    else:
        frame = pd.DataFrame(table, dtype=object).rename(index=int)
    types = entry.get("dtype")
    for column, kind in types.items() if isinstance(types, dict) else ():
        if column in frame and _NUMBER_TYPE.fullmatch(kind):
            typed = frame[column].astype(kind)
            if not kind.lower().startswith("float") and (typed != frame[column]).any():
                raise ValueError(f"its column {column} holds a value that is not of type {kind}")
            frame[column] = typed
    return frame


def _require_data(path: Path, place: str, value: Any) -> None:
    for module, kind in _classes(value):
        is_builtin = module == "builtins" and kind in _DATA_BUILTINS
        if not is_builtin and module.partition(".")[0] not in _DATA_MODULES:
            raise InputError(
                f"{path}: {place} asks for the Python object {f'{module}.{kind}'[:80]!r}. Tieline"
                " imports and runs nothing that a file names; save the net without it"
            )


def _classes(value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        if "_module" in value:
            yield str(value["_module"]), str(value.get("_class"))
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        if isinstance(item, dict | list):
            yield from _classes(item)
