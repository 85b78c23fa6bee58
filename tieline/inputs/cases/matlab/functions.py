"""The operators and the functions that a case may use."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tieline.inputs.cases.matlab.values import (
    Array,
    Budget,
    Numbers,
    StatementError,
    UnsupportedError,
    Value,
    scalar,
)
from tieline.inputs.cases.matpower.columns import BUS_TYPES, COLUMNS, COST_MODELS, words


def _numbered(matrix: str, moved: slice = slice(0), to: int = 0) -> dict[str, int]:
    """A matrix's columns from 1, with the `moved` ones standing at the position `to`."""
    columns = list(enumerate(COLUMNS[matrix], start=1))
    later = columns[moved]
    del columns[moved]
    return {name: number for number, name in (*columns[:to], *later, *columns[to:])}


# What each function returns, in its order: two give a solution's columns before later additions.
INDEX_FUNCTIONS = {
    "idx_bus": BUS_TYPES | _numbered("bus"),
    "idx_gen": _numbered("gen", slice(21, 25), to=10),
    "idx_brch": _numbered("branch", slice(13, 19), to=11),
    "idx_cost": COST_MODELS | _numbered("gencost"),
}
# These change no variable, and what they return only describes a case.
DESCRIPTIVE = words(
    "cell cellstr char clock date datestr datetime disp display fprintf i int2str j lower"
    " mat2str mfilename now num2str printf sparse speye sprintf strcat string strtrim"
    " upper version warning"
)

_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52}
_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_ELEMENTARY: dict[str, Callable[[Array], Array]] = {
    **{
        name: getattr(np, name)
        for name in words(
            "abs sqrt exp log log2 log10 sin cos tan sinh cosh tanh floor ceil sign isinf isnan"
            " isfinite deg2rad rad2deg real"
        )
    },
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "sind": lambda x: np.sin(np.deg2rad(x)),
    "cosd": lambda x: np.cos(np.deg2rad(x)),
    "tand": lambda x: np.tan(np.deg2rad(x)),
    "asind": lambda x: np.rad2deg(np.arcsin(x)),
    "acosd": lambda x: np.rad2deg(np.arccos(x)),
    "atand": lambda x: np.rad2deg(np.arctan(x)),
    "round": lambda x: np.trunc(x + np.copysign(np.nextafter(0.5, 0), x)),
    "fix": np.trunc,
    "double": np.positive,
    "logical": lambda x: x != 0,
    "not": np.logical_not,
}
_PAIRWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "power": np.power,
    "min": np.fmin,
    "max": np.fmax,
    "mod": lambda x, y: np.where(y == 0, x, np.mod(x, y)),
    "rem": np.fmod,
    "atan2": np.arctan2,
    "hypot": np.hypot,
}
# For these, a NaN out of numbers means that MATLAB's result is complex.
_MAY_BE_COMPLEX = words("sqrt log log2 log10 asin acos asind acosd .^ power")
_REDUCTIONS: dict[str, Callable[..., Array]] = {
    "sum": np.sum,
    "prod": np.prod,
    "mean": np.mean,
    "min": np.fmin.reduce,
    "max": np.fmax.reduce,
    "any": lambda x, **options: np.any(np.abs(x) > 0, **options),
    "all": np.all,
}


def operate(operator: str, left: Array, right: Array, budget: Budget) -> Array:
    if operator == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != right.shape[0]:
            raise _mismatch(left, right)
        budget.reserve(left.size, right.shape[1])
        budget.reserve(left.shape[0], right.shape[1])
        return left.astype(float) @ right.astype(float)
    if (operator in ("/", "^") and right.size != 1) or (operator == "^" and left.size != 1):
        raise UnsupportedError(f"applies {operator} to a matrix; for each cell, write .{operator}")
    operator = f".{operator}" if operator in ("*", "/", "^") else operator
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise _mismatch(left, right) from None
    budget.reserve(*shape)
    left, right = left.astype(float, copy=False), right.astype(float, copy=False)
    result = _PAIRWISE[operator](left, right)
    return _real(result, left + right) if operator in _MAY_BE_COMPLEX else result


def call(name: str, arguments: list[Value], budget: Budget) -> Value:
    if name in DESCRIPTIVE:
        raise UnsupportedError(f"uses {name}, whose value Tieline does not work out")
    if name in _ON_STRUCTS:
        return _ON_STRUCTS[name](arguments)
    arrays = [budget.array(argument) for argument in arguments]
    for array in arrays:
        budget.reserve(*array.shape)
    result = _numeric(name, arrays, budget)
    if result is None:
        raise UnsupportedError(f"calls {name} in a form that Tieline does not know")
    return Numbers(np.atleast_2d(result))


def number(array: Array) -> float:
    if array.size != 1:
        raise StatementError(f"has a matrix of {_size(array)} where one number belongs")
    return float(array.item())


def _numeric(name: str, arrays: list[Array], budget: Budget) -> Array | None:
    match name, arrays:
        case _, [] if name in _CONSTANTS:
            return np.array(_CONSTANTS[name])
        case _ if name in _FILLS:
            return np.full(_shape(arrays, (1, 1), budget), _FILLS[name])
        case _, [x] if name in _ELEMENTARY:
            result = _ELEMENTARY[name](x.astype(float))
            return _real(result, x) if name in _MAY_BE_COMPLEX else result
        case _, [x, y] if name in _PAIRWISE:
            return operate(name, x, y, budget)
        case _, [x] if name in _REDUCTIONS:
            return _reduced(name, x, None)
        case ("min" | "max", [x, _, axis]) | ("sum" | "prod" | "mean" | "any" | "all", [x, axis]):
            return _reduced(name, x, number(axis))
        case "size", [x]:
            return np.array(x.shape, dtype=float)
        case "size", [x, axis] if number(axis) in (1, 2):
            return np.array(float(x.shape[int(number(axis)) - 1]))
        case "length", [x]:
            return np.array(float(max(x.shape) if x.size else 0))
        case "numel", [x]:
            return np.array(float(x.size))
        case "isempty", [x]:
            return np.array(x.size == 0)
        case "find", [x]:
            found = np.flatnonzero(x.ravel(order="F")) + 1.0
            return found[None, :] if len(x) == 1 else found[:, None]
        case "ismember", [x, members]:
            return np.isin(x, members)
        case "repmat", [x, *counts] if counts:
            rows, columns = _shape(counts, x.shape, budget)
            return np.tile(x, (rows, columns))
    return None


def _reduced(name: str, array: Array, dimension: float | None) -> Array | None:
    if dimension not in (None, 1, 2) or (array.size == 0 and name in ("min", "max", "mean")):
        return None
    if dimension is None:
        array = array.reshape(0, 1) if array.shape == (0, 0) else array
        dimension = 2 if len(array) == 1 else 1
    return _REDUCTIONS[name](array.astype(float), axis=int(dimension) - 1, keepdims=True)


def _shape(arrays: list[Array], unit: tuple[int, ...], budget: Budget) -> tuple[int, int]:
    """The size that arguments ask for, as in zeros(3, 2), zeros([3 2]) or zeros(3)."""
    sizes = [float(size) for array in arrays for size in array.flat[:3]] or [1.0]
    if len(sizes) > 2 or not all(size.is_integer() for size in sizes):
        raise StatementError("asks for a size that is not one or two whole numbers")
    rows, columns = max(sizes[0], 0), max(sizes[-1], 0)
    budget.reserve(rows * max(unit[0], 1), columns * max(unit[1], 1))
    return int(rows), int(columns)


def _real(result: Array, given: Array) -> Array:
    if (np.isnan(result) & ~np.isnan(given)).any():
        raise UnsupportedError("gives a complex number")
    return result


def _size(array: Array) -> str:
    return f"{array.shape[0]} by {array.shape[1]}"


def _mismatch(left: Array, right: Array) -> StatementError:
    return StatementError(f"combines matrices of {_size(left)} and {_size(right)}")


def _struct(arguments: list[Value]) -> Value:
    names = [name for name in arguments[::2] if isinstance(name, str)]
    if 2 * len(names) != len(arguments):
        raise StatementError("must give struct a name and a value for each field")
    return dict(zip(names, arguments[1::2], strict=True))


def _field_function(name: str, arguments: list[Value]) -> Value:
    match arguments:
        case [dict(fields), str(field)] if name == "isfield":
            return scalar(field in fields)
        case [dict(fields), str(field)] if field in fields:
            return {key: value for key, value in fields.items() if key != field}
    raise StatementError(f"must give {name} a struct and the name of one of its fields")


def _toggle(name: str, arguments: list[Value]) -> Value:
    """Record the setting where MATPOWER does."""
    match arguments:
        case [dict(case), str(setting)] if setting.lower() in ("on", "off"):
            hooks = _fields_of(case, "userfcn")
            status = _fields_of(hooks, "status") | {name: scalar(setting.lower() == "on")}
            return case | {"userfcn": hooks | {"status": status}}
    raise StatementError(f"must give toggle_{name} the case, and 'on' or 'off'")


def _fields_of(struct: dict[str, Value], name: str) -> dict[str, Value]:
    value = struct.get(name)
    return value if isinstance(value, dict) else {}


_ON_STRUCTS: dict[str, Callable[[list[Value]], Value]] = {
    "struct": _struct,
    **{name: partial(_field_function, name) for name in ("isfield", "rmfield")},
    **{
        f"toggle_{name}": partial(_toggle, name)
        for name in ("dcline", "iflims", "reserves", "softlims")
    },
    "idx_dcline": lambda _: {name: scalar(float(at)) for name, at in _numbered("dcline").items()},
}
FUNCTIONS = DESCRIPTIVE.union(
    *(_CONSTANTS, _FILLS, _ELEMENTARY, _PAIRWISE, _REDUCTIONS, _ON_STRUCTS),
    ("size", "length", "numel", "isempty", "find", "ismember", "repmat"),
)
