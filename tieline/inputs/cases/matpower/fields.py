"""A case from the fields of a MATPOWER struct or a PYPOWER dictionary, none of them overlooked."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shared.errors import InputError
from tieline.inputs.cases.case import Case, Matrix, listing
from tieline.inputs.cases.matpower.columns import words

REQUIRED = ("baseMVA", "bus", "gen", "branch")
# In format version 1, a case is these values in this order, and not a struct.
VERSION_1_OUTPUTS = (*REQUIRED, "areas", "gencost")
MATRICES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost", "switch")

# Without these, the optimum would be that of another grid than the one that the case states.
_REFUSED = {
    "A": "extra linear constraints",
    "N": "extra cost terms",
    "user_constraints": "extra nonlinear constraints",
    **dict.fromkeys(("convdc", "dcconv", "vsc"), "the converters of a DC grid"),
    "tcsc": "controlled series capacitors",
    **dict.fromkeys(("buslink", "bus3p"), "a three-phase network"),
}
_NOT_APPLIED = {
    "reserves": "its reserve requirements (mpc.reserves) are not applied: Tieline schedules energy"
    " alone, so no capacity is held back",
    "softlims": "its soft limits (mpc.softlims) are not applied, so every limit is hard",
    "storage": "its storage (mpc.storage) is left out. To schedule a store over several"
    " intervals, give it as [[area.storage]] in a study file",
}
# Descriptions, results of an earlier solve, and what only concerns reactive power or voltage.
_WITHOUT_EFFECT = words(
    "areas success et f x mu var lin nle nli nln qdc cost om order raw iterations"
    " internal svc ssc bus_name gentype genfuel bus_coords f_hz time_elapsed"
)
_FULL_GENERATOR_COLUMNS, _BRANCH_COLUMNS_WITH_ANGLES = 21, 13


@dataclass(frozen=True)
class Fields:
    """A value is an array, a Matrix, a text, a mapping, or the error that says why it is unknown.

    A text file gives the `lines` on which its fields are set, and its `last_line`.
    """

    source: str
    values: Mapping[str, Any]
    lines: Mapping[str, int] = field(default_factory=dict)
    last_line: int | None = None

    def error(self, name: str, cause: str) -> InputError:
        line = self.lines.get(name.partition(".")[0])
        return InputError(f"{self.source}{f', line {line}' if line else ''}: {cause}")

    def get(self, name: str) -> Any:
        """A field such as `bus` or `if.map`, or None."""
        value: Any = self.values
        for key in name.split("."):
            value = value.get(key) if isinstance(value, Mapping) else None
            if isinstance(value, InputError):
                raise value
        return value

    def matrix(self, name: str) -> Matrix:
        value = self.get(name)
        if isinstance(value, Matrix):
            return replace(value, name=name)
        return Matrix(self.source, name, [] if value is None else self._rows(name, value))

    def _rows(self, name: str, value: Any) -> list[list[float]]:
        try:
            if isinstance(value, list | tuple) and value and np.ndim(value[0]):
                # Rows of costs may differ in length, and JSON writes NaN as null.
                return [[math.nan if x is None else float(x) for x in row] for row in value]
            array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
            if np.iscomplexobj(array) and not array.imag.any():
                array = array.real
            if array.ndim <= 2 and array.dtype.kind in "biufOU":
                return np.atleast_2d(array).astype(float).tolist() if array.size else []
        except (TypeError, ValueError, OverflowError):
            pass
        raise self.error(name, f"{name} must be a matrix of real numbers")


def case_from_dictionary(source: str, values: Mapping[str, Any]) -> Case:
    """Only its toggles show whether it was made for MATPOWER or for PYPOWER."""
    fields = Fields(source, values)
    first = 1 if fields.get("userfcn.status") is not None else 0 if _callbacks(fields) else None
    return case_from_fields(fields, first_branch=first)


def case_from_fields(
    fields: Fields,
    *,
    version: int | None = None,
    first_branch: int | None = 1,
    notices: tuple[str, ...] = (),
) -> Case:
    """`version` is the format's version, where the kind of file settles it."""
    _require_fields(fields)
    for name, holds in _REFUSED.items():
        if not _is_empty(fields.values.get(name)):
            raise fields.error(
                name,
                f"mpc.{name} holds {holds}, which Tieline does not model; remove it to solve the"
                " case without them",
            )
    matrices = {name: fields.matrix(name) for name in (*MATRICES, "if.map", "if.lims")}
    notices += tuple(_notices(fields))
    if _toggle(fields, "dcline") is False and matrices["dcline"].rows:
        del matrices["dcline"], matrices["dclinecost"]
        notices += ("its HVDC links (mpc.dcline) are left out, as toggle_dcline turns them off",)
    return Case(
        fields.source,
        _base_mva(fields),
        matrices,
        version or _version(fields, matrices),
        fields.last_line,
        iflims=bool(_toggle(fields, "iflims")),
        first_branch=first_branch,
        notices=notices,
    )


def _require_fields(fields: Fields) -> None:
    missing = ", no ".join(name for name in REQUIRED if fields.get(name) is None)
    if missing and fields.last_line is not None:
        raise InputError(
            f"{fields.source}, line {fields.last_line}: the file ends with no {missing}; it is cut"
            " off, or is not a MATPOWER case"
        )
    if missing:
        raise InputError(
            f"{fields.source}: it has no {missing}, so it is not a MATPOWER or PYPOWER case"
        )


def _is_empty(value: Any) -> bool:
    if isinstance(value, Matrix):
        return not value.rows
    if isinstance(value, Mapping | list | tuple):
        return not value
    return value is None or 0 in getattr(value, "shape", ())


def _is_text(value: Any) -> bool:
    """Whether a value is a name or a list of names, which changes nothing in the problem."""
    if isinstance(value, np.ndarray):
        value = value.ravel()[:1].tolist()
    if isinstance(value, list | tuple):
        return bool(value) and _is_text(value[0])
    return isinstance(value, str | bytes)


def _notices(fields: Fields) -> Iterator[str]:
    filled = [name for name, value in fields.values.items() if not _is_empty(value)]
    yield from (notice for name, notice in _NOT_APPLIED.items() if name in filled)
    for name in ("reserves", "softlims"):
        if name not in filled and _toggle(fields, name):
            yield _NOT_APPLIED[name]
    known = {*REQUIRED, *MATRICES, *_NOT_APPLIED, *_WITHOUT_EFFECT, "version", "userfcn"}
    if isinstance(fields.get("if"), Mapping):
        known.add("if")
    if unknown := [
        name for name in filled if name not in known and not _is_text(fields.values[name])
    ]:
        yield f"Tieline does not know these fields, and leaves them out: {listing(unknown)}"
    toggles = ("iflims", "dcline", "reserves", "softlims")
    if len(_callbacks(fields)) > sum(bool(_toggle(fields, name)) for name in toggles):
        yield "its own callbacks (userfcn) are not run, so what they add to the problem is left out"


def _callbacks(fields: Fields) -> list[str]:
    """The names of the functions that would be called as the problem is built, where known."""
    entries = fields.get("userfcn.formulation")
    if isinstance(entries, Mapping):
        entries = [entries]
    if not isinstance(entries, list):
        return []
    functions = (entry.get("fcn") for entry in entries if isinstance(entry, Mapping))
    return [getattr(function, "__name__", "") for function in functions]


def _toggle(fields: Fields, name: str) -> bool | None:
    """What the last call of, for instance, toggle_iflims said; None if there was none."""
    if status := fields.matrix(f"userfcn.status.{name}").rows:
        return bool(status[0][0])
    return True if any(name in callback for callback in _callbacks(fields)) else None


def _base_mva(fields: Fields) -> float:
    values = [value for row in fields.matrix("baseMVA").rows for value in row]
    if len(values) != 1 or not 0 < values[0] < math.inf:
        given = listing(f"{value:g}" for value in values[:20]) or "empty"
        raise fields.error("baseMVA", f"baseMVA must be one positive number, and is {given}")
    return values[0]


def _version(fields: Fields, matrices: dict[str, Matrix]) -> int:
    stated = fields.get("version")
    if stated is None:
        is_2 = any(len(row) >= _FULL_GENERATOR_COLUMNS for row in matrices["gen"].rows) or all(
            len(row) == _BRANCH_COLUMNS_WITH_ANGLES for row in matrices["branch"].rows
        )
        return 2 if is_2 else 1
    cells = np.ravel(stated.rows[:1] if isinstance(stated, Matrix) else stated)
    version = " ".join(map(str, cells[:5])).strip().removesuffix(".0")
    if version not in ("1", "2"):
        raise fields.error(
            "version", f"case format version {version[:20]} is not known; 1 and 2 are"
        )
    return int(version)
