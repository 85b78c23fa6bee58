"""A PYPOWER case file, read from its syntax tree. It is never imported or run."""

import ast
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from shared.errors import InputError
from shared.files.text import read_text
from tieline.inputs.cases.case import Case, Matrix
from tieline.inputs.cases.matlab.statements import excerpt
from tieline.inputs.cases.matlab.values import Budget, StatementError
from tieline.inputs.cases.matpower.columns import BUS_TYPES, COLUMNS, COST_MODELS
from tieline.inputs.cases.matpower.fields import VERSION_1_OUTPUTS, Fields, case_from_fields

# A syntax tree takes some hundred times the room of its text.
MAX_PYTHON_BYTES = 16 * 2**20

_IMPORTABLE: dict[str, Any] = {
    **dict.fromkeys(("inf", "Inf"), math.inf),
    **dict.fromkeys(("nan", "NaN"), math.nan),
    "pi": math.pi,
    **BUS_TYPES,
    **COST_MODELS,
    **{
        name: at
        for key in ("bus", "gen", "branch", "gencost")
        for at, name in enumerate(COLUMNS[key])
    },
}
_MODULES = ("numpy", "math", "scipy", "pypower")
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.true_divide,
    ast.Pow: np.float_power,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "abs")
_TYPES = {"float": float, "float64": float, "double": float, "int": int, "int64": int}
_TOGGLES = ("toggle_dcline", "toggle_iflims", "toggle_reserves")


def read_pypower_case(path: Path) -> Case:
    # A case copied from a web page has no-break spaces.
    text = read_text(path, MAX_PYTHON_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(text)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid Python: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"{path}: the file is nested too deeply to read") from None

    reader = _PythonScript(path, text)
    functions = [node for node in module.body if isinstance(node, ast.FunctionDef)]
    if len(functions) > 1:
        raise reader.refusal(functions[1], "is a second function, and a case has one")
    reader.follow([node for node in module.body if node not in functions and not _is_main(node)])
    if functions and functions[0].decorator_list:
        raise reader.refusal(functions[0].decorator_list[0], "could change the data")
    found = reader.follow(functions[0].body) if functions else reader.only_case()
    version = None
    if isinstance(found, tuple):
        found, version = dict(zip(VERSION_1_OUTPUTS, found, strict=False)), 1
    values = {
        name: reader.exported(value)
        for name, value in (found if isinstance(found, dict) else {}).items()
    }
    if reader.toggles:
        values["userfcn"] = {"status": reader.toggles}
    fields = Fields(str(path), values, last_line=text.rstrip().count("\n") + 1)
    return case_from_fields(fields, version=version, first_branch=0 if reader.toggles else None)


def _is_main(node: ast.stmt) -> bool:
    match node:
        case ast.If(
            ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")]), _, []
        ):
            return True
    return False


class _PythonScript:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text, self._budget = path, text, Budget()
        self.toggles: dict[str, bool] = {}
        self._variables: dict[str, Any] = {}
        # By the identity of each matrix that was written out, which is kept alive beside its lines.
        self._lines: dict[int, tuple[Any, list[int]]] = {}

    def follow(self, body: list[ast.stmt]) -> Any:
        """What the statements return."""
        for statement in body:
            try:
                with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                    if isinstance(statement, ast.Return) and statement.value:
                        return self._value(statement.value)
                    self._perform(statement)
            except StatementError as error:
                raise self.refusal(statement, str(error)) from None
            except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
                raise self.refusal(statement, f"fails: {str(error)[:100]}") from None
        return None

    def only_case(self) -> Any:
        cases = (value for value in self._variables.values() if isinstance(value, dict))
        found = {id(case): case for case in cases if "bus" in case}
        if len(found) > 1:
            raise InputError(f"{self._path}: it holds several cases; keep just one")
        return next(iter(found.values()), None)

    def exported(self, value: Any) -> Any:
        if id(value) not in self._lines:
            return value
        rows = [[float(cell) for cell in row] for row in value]
        return Matrix(str(self._path), "", rows, self._lines[id(value)][1])

    def refusal(self, node: ast.stmt | ast.expr, cause: str) -> InputError:
        code = excerpt(self._text.split("\n")[node.lineno - 1])
        return InputError(
            f"{self._path}, line {node.lineno}: the statement {code} {cause}. Nothing in a case is"
            " run: write it out with PYPOWER's savecase, or pass its dictionary to tieline.solve"
        )

    def _perform(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Expr(ast.Constant()) | ast.Pass() | ast.ImportFrom("__future__"):
                pass
            case ast.Import(names) if all(each.name.split(".")[0] in _MODULES for each in names):
                pass
            case ast.ImportFrom(str(module), names) if module.split(".")[0] in _MODULES:
                if any(each.asname for each in names):
                    raise StatementError("renames what it imports")
            case ast.Assign(targets, value):
                found = self._value(value)
                for target in targets:
                    self._store(target, found)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self._store(target, self._value(value))
            case ast.AugAssign(target, operator, value):
                old = self._value(target)
                new = self._operated(operator, old, self._value(value))
                if isinstance(old, np.ndarray):
                    np.copyto(old, new, casting="same_kind")
                self._store(target, old if isinstance(old, np.ndarray) else new)
            case ast.Expr(ast.Call(ast.Name(name)) as call) if name in _TOGGLES:
                self._value(call)
            case _:
                raise StatementError("could change the data")

    def _store(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self._variables[name] = value
                return
            case ast.Subscript(outer, subscript):
                holder = self._value(outer)
                if isinstance(holder, dict):
                    holder[self._key(subscript)] = value
                    return
                if isinstance(holder, np.ndarray):
                    holder[self._subscript(holder, subscript)] = self._numbers(value)
                    return
        raise StatementError("assigns to something that is not a variable, a field or an array")

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int(whole)) if abs(whole) > 2**31:
                return float(whole)
            case ast.Constant(int() | float() | str() | None as constant):
                return constant
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float()) as number):
                return -self._value(number)
            case ast.List(items):
                return [self._item(item) for item in items]
        self._budget.count_operand()
        match node:
            case ast.Tuple(items):
                return tuple(self._item(item) for item in items)
            case ast.Dict(keys, values):
                return {
                    self._key(key): self._value(value)
                    for key, value in zip(keys, values, strict=True)
                }
            case ast.Name(name) if name in self._variables:
                return self._variables[name]
            case ast.Name(name) | ast.Attribute(ast.Name(), name) if name in _IMPORTABLE:
                return _IMPORTABLE[name]
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = -1 if isinstance(sign, ast.USub) else 1
                return self._operated(ast.Mult(), factor, self._value(operand))
            case ast.BinOp(left, operator, right):
                return self._operated(operator, self._value(left), self._value(right))
            case ast.Subscript(outer, subscript):
                holder = self._value(outer)
                if isinstance(holder, np.ndarray):
                    return holder[self._subscript(holder, subscript)]
                return holder[self._key(subscript)]
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy" | "math"), name)):
                return self._called(name, node)
        raise StatementError(f"uses {excerpt(ast.unparse(node))}, which Tieline does not work out")

    def _item(self, node: ast.expr) -> Any:
        """Lists that hold each other could stand for far more than a file has room for."""
        value = self._value(node)
        if isinstance(value, list | tuple | np.ndarray) and not isinstance(node, ast.List):
            self._numbers(value)
        return value

    def _called(self, name: str, call: ast.Call) -> Any:
        arguments = [*call.args, *(each.value for each in call.keywords if each.arg == "dtype")]
        if name == "dict" and not call.args and all(each.arg for each in call.keywords):
            return {each.arg: self._value(each.value) for each in call.keywords}
        match name, arguments if len(arguments) == len(call.args) + len(call.keywords) else None:
            case "array" | "asarray", [rows, *kind]:
                # asarray does not copy, so a change to its result reaches the case.
                array = getattr(np, name)(self._numbers(self._value(rows)), _number_type(kind))
                if isinstance(rows, ast.List) and array.ndim == 2:
                    self._lines[id(array)] = array, [row.lineno for row in rows.elts]
                return array
            case "zeros" | "ones", [size, *kind]:
                shape = self._numbers(self._value(size)).ravel()[:3].tolist()
                self._budget.reserve(math.prod(max(count, 1) for count in shape))
                return np.full(shape, name == "ones", dtype=_number_type(kind) or float)
            case "float", [number]:
                return float(self._value(number))
            case _, [number] if name in _FUNCTIONS:
                return getattr(np, name)(self._numbers(self._value(number)))
            case _, [target, ast.Constant("on" | "off" as setting)] if name in _TOGGLES:
                if isinstance(case := self._value(target), dict):
                    self.toggles[name.removeprefix("toggle_")] = setting == "on"
                    return case
        raise StatementError(f"calls {name}, in a form that Tieline does not know")

    def _key(self, node: ast.expr | None) -> str:
        key = None if node is None else self._value(node)
        if not isinstance(key, str):
            raise StatementError("has a key that is not a text")
        return key

    def _subscript(self, array: Any, node: ast.expr) -> tuple[Any, ...]:
        parts: list[Any] = []
        for part in node.elts if isinstance(node, ast.Tuple) else [node]:
            if isinstance(part, ast.Slice):
                ends = (part.lower, part.upper, part.step)
                parts.append(slice(*(end and self._value(end) for end in ends)))
            elif isinstance(part, ast.Compare):
                parts.append(self._mask(part))
            else:
                index = self._numbers(self._value(part))
                parts.append(index.item() if index.ndim == 0 else index)
        listed = math.prod(np.size(part) for part in parts if not isinstance(part, slice))
        has_slice = len(parts) < array.ndim or any(isinstance(part, slice) for part in parts)
        self._budget.reserve(listed, max(array.shape, default=1) if has_slice else 1)
        if all(isinstance(part, slice) for part in parts):
            self._budget.reserve(array.size)
        return tuple(parts)

    def _mask(self, node: ast.Compare) -> Any:
        """The rows that a comparison picks, as in `bus[bus[:, BUS_AREA] == 2, PD]`."""
        left, right = (self._numbers(self._value(x)) for x in (node.left, node.comparators[0]))
        compare = _COMPARISONS.get(type(node.ops[0]))
        if compare is None or len(node.ops) > 1 or left.ndim > 1 or right.ndim > 1:
            raise StatementError("compares in a way that Tieline does not work out")
        return compare(left, right)

    def _numbers(self, value: Any) -> Any:
        """An array of at most two dimensions."""
        if isinstance(value, list | tuple):
            rows = [row for row in value if isinstance(row, list | tuple | np.ndarray)]
            self._budget.reserve(len(value) + sum(getattr(row, "size", len(row)) for row in rows))
            if len({len(row) for row in rows}) > 1:
                raise StatementError("has rows that differ in length")
            if not all(np.isscalar(cell) for row in rows for cell in row):
                raise StatementError("nests lists more deeply than a matrix does")
        array = np.asarray(value)
        if array.dtype.kind not in "if" or array.ndim > 2:
            raise StatementError("computes with something that is not a matrix of numbers")
        self._budget.reserve(array.size)
        return array

    def _operated(self, operator: ast.operator, left: Any, right: Any) -> Any:
        # Python repeats and joins lists, where NumPy computes.
        has_array = isinstance(left, np.ndarray) or isinstance(right, np.ndarray)
        if type(operator) not in _OPERATORS or not (
            has_array or (np.isscalar(left) and np.isscalar(right))
        ):
            raise StatementError("uses an operator in a way that Tieline does not work out")
        left, right = self._numbers(left), self._numbers(right)
        self._budget.reserve(*np.broadcast_shapes(left.shape, right.shape, (1,)))
        result = _OPERATORS[type(operator)](left, right)
        exact = _OPERATORS[type(operator)](left.astype(float), right)
        return result if np.all(np.abs(exact) < 2**53) else exact


def _number_type(arguments: list[ast.expr]) -> type | None:
    match arguments:
        case []:
            return None
        case [ast.Name(name) | ast.Attribute(ast.Name(), name) | ast.Constant(str(name))] if (
            name in _TYPES
        ):
            return _TYPES[name]
    raise StatementError("asks for a type of number that Tieline does not know")
