"""Offers: the prices at which a case's units sell, for a case without costs or in their place."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.tables import Row, column_key, read_table
from shared.model.branches import Cost
from tieline.inputs.cases.case import LARGEST_VALUE, Case, listing
from tieline.inputs.cases.matpower.columns import BUS_TYPES, COLUMNS, read_columns
from tieline.inputs.cases.tables.frames import frame_rows

_REQUIRED, _OPTIONAL = ("bus", "id", "price"), ("up_to_mw",)
_LIKE_STEPS = re.compile(r"upt.*|u?p?tomw|mw|(?:quantity|volume)(?:mw)?|(?:offered|block|step)mw")
_SETTING = re.compile(r"[-+]?[.,]?\d[\d.,eE+-]*|true|false|yes|no", re.IGNORECASE)
_MOST_TEMPLATE_ROWS = 200
# An offer that ends this near a limit of its unit was rounded, and reaches that limit.
_ROUNDING_MW = 0.005
_PMAX = COLUMNS["gen"].index("PMAX")


@dataclass(frozen=True)
class _CaseUnit:
    row: int
    bus: float
    id: str
    min_mw: float
    max_mw: float
    in_service: bool
    needs_offer: bool

    def __str__(self) -> str:
        return f"unit {self.id} at bus {self.bus:.15g}"


def offers_template(case: Case) -> str:
    """A table with a row for each unit that needs a price."""
    return _template([unit for unit in _units(case) if unit.needs_offer])


def require_costs(case: Case) -> None:
    if case.matrix("gencost").rows or not case.matrix("gen").rows:
        return
    units = [unit for unit in _units(case) if unit.needs_offer]
    place = f"{case.source}: the case has"
    if case.last_line is not None:
        place = f"{case.source}, line {case.last_line}: the file ends with"
    raise InputError(
        f"{place} no costs, so there is nothing to minimise. Give each unit its price in $/MWh"
        f" with --offers FILE. {_to_fill_in(units)}"
    )


def with_offers(case: Case, source: Any) -> Case:
    """The case with the costs that a file or a DataFrame offers."""
    name, rows = offer_rows(source)
    units = _units(case)
    at_bus = defaultdict(list)
    for unit in units:
        at_bus[unit.bus].append(unit)
    steps = defaultdict(list)
    for row in rows:
        steps[_offered_unit(row, case, at_bus)].append(row)

    has_costs = bool(case.matrix("gencost").rows)
    notices = [*case.notices, *_unused_columns(name, rows)]
    missing = [unit for unit in units if unit.needs_offer and unit not in steps]
    if missing and not (has_costs and steps):
        raise InputError(
            f"{name}: there is no offer for {listing(missing)}. {_to_fill_in(missing)}"
        )
    if missing:
        notices.append(f"these units have no offer, and keep the case's costs: {listing(missing)}")

    costs = {} if has_costs else {unit.row: Cost() for unit in units}
    matrix = case.matrix("gen")
    gen_rows, held_back = list(matrix.rows), []
    for unit, offered in steps.items():
        if not unit.in_service:
            continue
        costs[unit.row], most_mw = _curve(unit, offered)
        if most_mw < unit.max_mw - _ROUNDING_MW:
            held_back.append(f"{unit} ({most_mw:g} of {unit.max_mw:g} MW)")
            values = gen_rows[unit.row - 1] = list(gen_rows[unit.row - 1])
            values[_PMAX] = max(most_mw, unit.min_mw)
    if held_back:
        notices.append(
            f"these units offer less than their capacity, and run no higher: {listing(held_back)}"
        )
    matrices = case.matrices | {"gen": replace(matrix, rows=gen_rows)}
    return replace(case, matrices=matrices, offers=costs, notices=tuple(notices))


def offer_rows(source: Any, *more_columns: str) -> tuple[str, list[Row]]:
    """The name and the rows of a file or a DataFrame. Some of its rows may be given again."""
    if isinstance(source, list) and source and isinstance(source[0], Row):
        return source[0].path, source
    optional = (*_OPTIONAL, *more_columns)
    if isinstance(source, Path):
        return str(source), read_table(source, _REQUIRED, optional)
    if not hasattr(source, "iloc") or not hasattr(source, "columns"):
        raise InputError(
            f"the offers are of type {type(source).__name__}; give the path of a CSV file, or a"
            " DataFrame with the columns bus, id and price"
        )
    return "the offers", frame_rows(source, "the offers", _REQUIRED, optional)


def require_one_area(source: Any) -> None:
    """Neighbours may number their buses alike, so their offers could pass for this case's."""
    if isinstance(source, list):
        return
    rows = [row for row in offer_rows(source, "area")[1] if row.has("area")]
    for row in rows:
        if row.text("area") != rows[0].text("area"):
            raise row.error(
                f"this offer is for area {row.text('area')}, and the first is for area"
                f" {rows[0].text('area')}. One operator's case takes only its own offers. Give a"
                " file with those; if all of these belong to the case, remove the column `area`"
            )


def _unused_columns(name: str, rows: list[Row]) -> Iterator[str]:
    """A notice for numbers that are not read. Misnamed steps would offer the whole unit."""
    columns = rows[0].unused if rows else {}
    for column in columns:
        if _LIKE_STEPS.fullmatch(column_key(column)) and "up_to_mw" not in rows[0].cells:
            raise InputError(
                f"{name}: the column {column} is not read. If it gives the output up to which each"
                " price holds, name it up_to_mw; if not, remove it"
            )
    if numeric := [c for c in columns if any(_SETTING.fullmatch(row.unused[c]) for row in rows)]:
        yield (
            f"these columns of {name} are not used, since an offer has only bus, id, price and"
            f" up_to_mw: {listing(numeric)}"
        )


def _units(case: Case) -> list[_CaseUnit]:
    """Where a format has no names, a unit's id is its place among the units at its bus."""
    buses = read_columns(case.matrix("bus"), "BUS_I BUS_TYPE")
    isolated = {bus for _, (bus, kind) in buses if kind == BUS_TYPES["NONE"]}
    seen: Counter[float] = Counter()
    units = []
    for row, (bus, status, low, high) in read_columns(
        case.matrix("gen"), "GEN_BUS GEN_STATUS PMIN PMAX"
    ):
        seen[bus] += 1
        name = case.unit_ids[row - 1] if case.unit_ids else str(seen[bus])
        is_on = status > 0 and bus not in isolated
        needs_offer = is_on and not low == high == 0 and row not in case.offers
        file_bus = case.added_buses.get(bus, bus)
        units.append(_CaseUnit(row, file_bus, name, low, high, is_on, needs_offer))
    return units


def _offered_unit(row: Row, case: Case, at_bus: dict[float, list[_CaseUnit]]) -> _CaseUnit:
    bus, name = row.integer("bus"), row.text("id").strip("'\" ")
    units = at_bus.get(bus)
    if not units:
        raise row.error(f"{case.source} has no unit at bus {bus}")
    for found in _matches(name, units):
        if len(found) > 1:
            found = [unit for unit in found if unit.in_service] or found[:1]
        if len(found) == 1:
            return found[0]
        if found:
            raise row.error(f"the id {name} fits {len(found)} units at bus {bus}")
    known = listing(unit.id for unit in units)
    raise row.error(f"bus {bus} has no unit with the id {name}; the ids there are {known}")


def _matches(name: str, units: list[_CaseUnit]) -> Iterator[list[_CaseUnit]]:
    """The units of this name, then those that a spreadsheet may have turned into it."""
    yield [unit for unit in units if unit.id == name]
    yield [unit for unit in units if _loosely(unit.id) == _loosely(name)]


def _loosely(name: str) -> str:
    whole, _, decimals = name.replace(",", ".").partition(".")
    if whole.isdigit() and decimals in ("", "0", "00"):
        return whole.lstrip("0")
    return "".join(name.casefold().split())


def _curve(unit: _CaseUnit, rows: list[Row]) -> tuple[Cost, float]:
    """The cost, counted from zero output, and the most that is offered."""
    steps = sorted(((*_step(row), row) for row in rows), key=lambda step: step[0])
    lines = [(steps[0][1], 0.0)]
    for (mw, price, before), (next_mw, next_price, row) in pairwise(steps):
        if next_mw == mw:
            raise row.error(
                f"{unit} already has an offer in row {before.line}; for several prices, give each"
                " row its own up_to_mw"
            )
        if next_price < price:
            raise row.error(
                f"the price of {unit} falls from {price:g} to {next_price:g} $/MWh above {mw:g} MW;"
                " prices must not fall as output rises"
            )
        if next_price > price:
            lines.append((next_price, lines[-1][1] + (price - next_price) * mw))
    most_mw, _, last = steps[-1]
    if most_mw < unit.min_mw - _ROUNDING_MW:
        raise last.error(
            f"{unit} is offered up to {most_mw:g} MW, below its least output of {unit.min_mw:g} MW"
        )
    at_zero = max(level for _, level in lines)
    return Cost(tuple((slope, level - at_zero) for slope, level in lines)), most_mw


def _step(row: Row) -> tuple[float, float]:
    mw = row.number("up_to_mw") if row.has("up_to_mw") else math.inf
    price = row.number("price")
    if abs(price) > LARGEST_VALUE or LARGEST_VALUE < abs(mw) < math.inf:
        raise row.error(f"it holds a number beyond the limit of {LARGEST_VALUE:g}")
    return mw, price


def _template(units: list[_CaseUnit]) -> str:
    return "\n".join([",".join(_REQUIRED), *(f"{unit.bus:.15g},{unit.id}," for unit in units)])


def _to_fill_in(units: list[_CaseUnit]) -> str:
    if len(units) <= _MOST_TEMPLATE_ROWS:
        return (
            f"Fill in this template, which `tieline offers CASE` also prints:\n{_template(units)}"
        )
    return (
        f"`tieline offers CASE` prints a template to fill in, for all units. It has rows such as:"
        f"\n{_template(units[:5])}"
    )
