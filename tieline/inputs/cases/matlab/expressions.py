"""Working out expressions, and reading and writing the cells that subscripts name."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from tieline.inputs.cases.matlab.functions import FUNCTIONS, call, number, operate
from tieline.inputs.cases.matlab.syntax import (
    Access,
    Brackets,
    Name,
    Node,
    Operations,
    Skipped,
    Text,
    Unary,
)
from tieline.inputs.cases.matlab.values import (
    Array,
    Budget,
    Numbers,
    StatementError,
    UnsupportedError,
    Value,
    scalar,
)

_ALL = Name(":")
Positions = NDArray[np.intp]


class Evaluator:
    def __init__(self, variables: dict[str, Value], budget: Budget) -> None:
        self._variables, self._budget = variables, budget
        # What `end` stands for in each subscript that is open.
        self._ends: list[int] = []

    def value(self, node: Node) -> Value:
        match node:
            case float():
                return scalar(node)
            case Text(text):
                return text
            case Name("end") if self._ends:
                return scalar(float(self._ends[-1]))
            case Name(name):
                return self._accessed(Access(name, []))
            case Access():
                return self._accessed(node)
            case Unary(operator, operand):
                array = self.array(operand)
                self._budget.reserve(*array.shape)
                sign = -1.0 if operator == "-" else 1.0
                return Numbers(sign * array if operator in "+-" else array == 0)
            case Operations(first, [(":", _), *_] as rest):
                return self._range([first, *(operand for _, operand in rest)])
            case Operations():
                return self._chained(node)
            case Brackets():
                return self._matrix(node)
        raise UnsupportedError(f"uses {node.what}")

    def array(self, node: Node) -> Array:
        return self._budget.array(self.value(node))

    def is_true(self, node: Node) -> bool:
        array = self.array(node)
        self._budget.reserve(*array.shape)
        if np.isnan(array).any():
            raise StatementError("tests a value that is NaN")
        return bool(array.size and array.all())

    def assign(self, target: Numbers, subscripts: list[Node], source: Array, line: int) -> None:
        """`target(subscripts) = source`, which may add rows and columns."""
        array = self._budget.array(target)
        if array.dtype != source.dtype:
            array, source = array.astype(float, copy=False), source.astype(float, copy=False)
        if len(subscripts) == 1:
            positions = self._positions(subscripts[0], array.size)
            if 1 in array.shape or array.size == 0:
                zero = np.zeros(1, dtype=np.intp)
                rows, columns = (positions, zero) if len(array) > 1 else (zero, positions)
            else:
                _require_within(positions, array.size, "cell")
                columns, rows = np.divmod(positions, len(array))
            rows, columns = rows.ravel(order="F"), columns.ravel(order="F")
            shape: tuple[int, ...] = (positions.size,)
            fits = source.size == positions.size
        else:
            # Of an empty matrix, `:` takes its size from what is assigned.
            sizes = source.shape if array.shape == (0, 0) else array.shape
            rows, columns = self._cells(subscripts, array.shape, sizes)
            shape = (rows.size, columns.size)
            fits = [n for n in shape if n != 1] == [n for n in source.shape if n != 1]
        if source.size != 1 and not fits:
            if source.size == math.prod(shape) == 0:
                return
            raise StatementError(
                f"puts {source.shape[0]} by {source.shape[1]} values into"
                f" {' by '.join(map(str, shape))} cells"
            )
        if not math.prod(shape):
            return
        grown = max(len(array), rows.max() + 1), max(array.shape[1], columns.max() + 1)
        if grown != array.shape:
            self._budget.reserve(*grown)
            target.lines = (target.lines or []) + [line] * (grown[0] - len(target.lines or []))
            array = np.pad(
                array, [(0, new - old) for new, old in zip(grown, array.shape, strict=True)]
            )
        array[rows, columns] = (
            source.item() if source.size == 1 else source.reshape(shape, order="F").copy()
        )
        target.cells = array

    def delete(self, target: Numbers, subscripts: list[Node]) -> None:
        """`target(subscripts) = []`, for whole rows or whole columns."""
        array = self._budget.array(target)
        if len(subscripts) == 1 and 1 in array.shape:
            subscripts = [_ALL, *subscripts] if len(array) == 1 else [*subscripts, _ALL]
        if len(subscripts) != 2 or _ALL not in subscripts:
            raise StatementError("deletes cells that are not whole rows or whole columns")
        axis = 0 if subscripts[1] == _ALL else 1
        positions = self._positions(subscripts[axis], array.shape[axis]).ravel()
        _require_within(positions, array.shape[axis], ("row", "column")[axis])
        self._budget.reserve(*array.shape)
        if axis == 0 and target.lines:
            target.lines = np.delete(target.lines, positions).tolist()
        target.cells = np.delete(array, positions, axis)

    def _accessed(self, node: Access) -> Value:
        steps = node.steps
        if node.name in self._variables:
            value = self._variables[node.name]
        elif node.name in FUNCTIONS:
            arguments: list[Node] = []
            if steps and isinstance(steps[0], list):
                arguments, steps = steps[0], steps[1:]
            value = call(node.name, [self.value(each) for each in arguments], self._budget)
        else:
            raise StatementError(f"has `{node.name}` outside a subscript")
        for step in steps:
            if isinstance(step, Skipped):
                raise UnsupportedError(f"uses {step.what}")
            if isinstance(step, list):
                value = self._indexed(value, step)
            elif not isinstance(value, dict):
                self._budget.array(value)
                raise StatementError(f"asks a matrix for the field {step}")
            elif step not in value:
                raise StatementError(f"reads the field {step}, which is not set")
            else:
                value = value[step]
        return value

    def _indexed(self, value: Value, subscripts: list[Node]) -> Value:
        array = self._budget.array(value)
        if len(subscripts) == 1:
            positions = self._positions(subscripts[0], array.size)
            _require_within(positions, array.size, "cell")
            if (
                subscripts[0] != _ALL
                and array.size > 1
                and 1 in array.shape
                and 1 in positions.shape
            ):
                positions = positions.reshape((1, -1) if len(array) == 1 else (-1, 1))
            return Numbers(array.T.flat[positions])
        rows, columns = self._cells(subscripts, array.shape, array.shape)
        _require_within(rows, len(array), "row")
        _require_within(columns, array.shape[1], "column")
        lines = cast(Numbers, value).lines
        kept = [lines[row] for row in rows.ravel()] if lines and subscripts[1] == _ALL else None
        return Numbers(array[rows, columns], kept)

    def _cells(
        self, subscripts: list[Node], shape: tuple[int, ...], all_sizes: tuple[int, ...]
    ) -> tuple[Positions, Positions]:
        """The rows as a column and the columns as a row, as NumPy takes a block."""
        if len(subscripts) != 2:
            raise UnsupportedError(f"has {len(subscripts)} subscripts, where a matrix takes two")
        rows, columns = (
            self._positions(node, whole if node == _ALL else size).ravel(order="F")
            for node, size, whole in zip(subscripts, shape, all_sizes, strict=True)
        )
        self._budget.reserve(rows.size, columns.size)
        return rows[:, None], columns[None, :]

    def _positions(self, node: Node, size: int) -> Positions:
        """A subscript as a matrix of positions that count from 0."""
        if node == _ALL:
            self._budget.reserve(size)
            return np.arange(size)[:, None]
        self._ends.append(size)
        try:
            array = self.array(node)
        finally:
            self._ends.pop()
        self._budget.reserve(*array.shape)
        if array.dtype == bool:
            chosen = np.flatnonzero(array.ravel(order="F"))
            return chosen[None, :] if len(array) == 1 else chosen[:, None]
        if not ((array >= 1) & (array < 2**31) & (array == np.floor(array))).all():
            raise StatementError("has a subscript that is not a whole number from 1 to 2^31")
        return array.astype(np.intp) - 1

    def _chained(self, chain: Operations) -> Value:
        if chain.rest[0][0] in ("&&", "||"):
            decides = all if chain.rest[0][0] == "&&" else any
            operands = (chain.first, *(operand for _, operand in chain.rest))
            return scalar(decides(map(self.is_true, operands)))
        array = self.array(chain.first)
        for operator, operand in chain.rest:
            array = (
                array.T
                if operator == "'"
                else operate(operator, array, self.array(operand), self._budget)
            )
        return Numbers(array)

    def _range(self, nodes: list[Node]) -> Value:
        ends = [number(self.array(node)) for node in nodes]
        if len(ends) > 3 or not all(map(math.isfinite, ends)):
            raise StatementError("has a range that is not two or three finite numbers")
        start, step, stop = ends if len(ends) == 3 else (ends[0], 1.0, ends[1])
        # Rounding must not lose the last element of a range such as 0:0.1:0.3.
        count = max((stop - start) / step + 1 + 1e-10, 0) if step else 0
        self._budget.reserve(count)
        return Numbers(start + step * np.arange(int(count))[None, :])

    def _matrix(self, node: Brackets) -> Value:
        written = cast(list[list[Any]], node.rows)
        if node.is_plain:
            return Numbers(written, node.lines)
        rows: list[list[float]] = []
        lines: list[int] = []
        is_logical = True
        for cells, line in zip(written, node.lines, strict=True):
            values = [cell if isinstance(cell, float) else self.value(cell) for cell in cells]
            parts = [
                part if isinstance(part, float) else self._budget.array(part) for part in values
            ]
            is_logical &= all(getattr(part, "dtype", None) == np.bool_ for part in parts)
            block = self._side_by_side(parts)
            rows += block
            own = values[0].lines if isinstance(values[0], Numbers) else None
            lines += own if own and len(own) == len(block) else [line] * len(block)
        joined = Numbers(rows, lines)
        return Numbers(self._budget.array(joined) != 0, lines) if is_logical and rows else joined

    def _side_by_side(self, parts: list[Any]) -> list[list[float]]:
        if all(isinstance(part, float) or part.size == 1 for part in parts):
            return [[part if isinstance(part, float) else float(part.item()) for part in parts]]
        arrays = [np.atleast_2d(part) for part in parts if np.size(part)]
        if not arrays:
            return []
        if len({len(array) for array in arrays}) > 1:
            raise StatementError("sets matrices of different heights side by side")
        # As rows of Python numbers, cells take several times the room that they do in an array.
        self._budget.reserve(len(arrays[0]), 3 * sum(array.shape[1] + 1 for array in arrays))
        return np.hstack(arrays).astype(float).tolist()


def _require_within(positions: Positions, size: int, what: str) -> None:
    if positions.size and positions.max() >= size:
        raise StatementError(f"names {what} {positions.max() + 1} of a matrix that has {size}")
