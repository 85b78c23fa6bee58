"""The columns of MATPOWER's matrices, and the checks that every row must pass."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any

from tieline.inputs.cases.case import LARGEST_VALUE, Case, Matrix

COLUMNS = {
    name: header.split()
    for name, header in {
        "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
        " LAM_P LAM_Q MU_VMAX MU_VMIN",
        "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX"
        " QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
        "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
        " ANGMIN ANGMAX PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
        "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
        "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT"
        " LOSS0 LOSS1 MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT",
        # PowerModels added this matrix to the format.
        "switch": "F_BUS T_BUS PSW QSW STATE THERMAL_RATING STATUS",
        "if.map": "INTERFACE BRANCH",
        "if.lims": "INTERFACE LOWER UPPER",
    }.items()
}
BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4}
COST_MODELS = {"PW_LINEAR": 1, "POLYNOMIAL": 2}
# How many columns a row must have.
_NEEDED = {"bus": 7, "gen": 10, "branch": 11, "dcline": 17, "switch": 7, "if.map": 2, "if.lims": 3}


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def new_row(matrix: str, **values: float) -> list[float]:
    """A row that holds these values, and zeros elsewhere."""
    places = {COLUMNS[matrix].index(name): float(value) for name, value in values.items()}
    return [places.get(at, 0.0) for at in range(max(_NEEDED[matrix], max(places) + 1))]


def read_columns(matrix: Matrix, names: str, width: int = 100) -> Iterator[tuple[int, Any]]:
    """Each row's number and its values in two or more columns. Any beyond `width` reads as 0."""
    rows, needed = matrix.rows, _NEEDED[matrix.name]
    widths = Counter(map(len, rows))
    usual = max(widths, key=widths.__getitem__, default=needed)
    if len(widths) > 1 or usual < needed:
        for number, count in enumerate(map(len, rows), start=1):
            if count < needed:
                raise matrix.error(
                    number, f"it is cut off: it has {count} values and needs {needed}"
                )
            if count != usual:
                raise matrix.error(number, f"it has {count} values, where other rows have {usual}")
    places = [COLUMNS[matrix.name].index(name) for name in names.split()]
    width = min(width, usual)
    if max(places) >= width:
        zeros = [0.0] * (max(places) + 1 - width)
        rows = [row[:width] + zeros for row in rows]
    return enumerate(map(itemgetter(*places), rows), start=1)


def switched_on(case: Case, rows: Iterable[tuple[str, int]]) -> Case:
    """The case with these rows in service. Each is a matrix's name and a number from 1."""
    matrices = dict(case.matrices)
    for name, number in rows:
        matrix = matrices.get(name)
        if matrix and number <= len(matrix.rows):
            status = COLUMNS[name].index("GEN_STATUS" if name == "gen" else "BR_STATUS")
            changed, row = list(matrix.rows), matrix.rows[number - 1]
            changed[number - 1] = [*row[:status], 1.0, *row[status + 1 :]]
            matrices[name] = replace(matrix, rows=changed)
    return replace(case, matrices=matrices)


def require_numbers(matrix: Matrix, number: int, **values: float) -> None:
    for name, value in values.items():
        if math.isnan(value):
            raise matrix.error(number, f"{name} is NaN")


def require_finite(matrix: Matrix, number: int, **values: float) -> None:
    for name, value in values.items():
        if abs(value) <= LARGEST_VALUE:
            continue
        require_numbers(matrix, number, **{name: value})
        if math.isinf(value):
            raise matrix.error(number, f"{name} is Inf, which only a limit may be")
        raise matrix.error(number, f"{name} is {value:g}, beyond the limit of {LARGEST_VALUE:g}")


def require_order(matrix: Matrix, number: int, **ends: float) -> None:
    """`ends` are a lower limit and an upper one."""
    (low_name, low), (high_name, high) = ends.items()
    if not (low <= high and low <= LARGEST_VALUE and high >= -LARGEST_VALUE):
        require_numbers(matrix, number, **ends)
        raise matrix.error(
            number, f"no value lies between {low_name} = {low:g} and {high_name} = {high:g}"
        )


def is_in_service(
    matrix: Matrix, number: int, status: float, live: Mapping[float, bool], *buses: float
) -> bool:
    """Whether a unit or a branch is switched on, at buses that are `live`."""
    if math.isnan(status):
        raise matrix.error(number, "its status is NaN")
    found = status > 0
    for bus in buses:
        if bus not in live:
            raise matrix.error(number, f"unknown bus {bus:.15g}: it is not among the case's buses")
        found = found and live[bus]
    if found and len(buses) == 2 and buses[0] == buses[1]:
        raise matrix.error(number, f"both of its ends are bus {buses[0]:.0f}")
    return found
