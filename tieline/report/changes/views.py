"""A comparison of two runs as the tables that the terminal and the page both show."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from types import SimpleNamespace

from tieline.report.changes.comparison import Change, RunComparison
from tieline.report.changes.figures import SECTIONS
from tieline.report.wording import amount

_LABELS = {
    "cost": "Cost, $/h",
    "total_cost": "Total cost, $",
    "true_cost": "Cost at the true offers, $/h",
    "net_export_mw": "Net export, MW",
    "mean_price": "Load-weighted LMP, $/MWh",
    "load_payment": "Paid by loads",
    "generator_revenue": "Paid to generators",
    "generation_cost": "Generation cost",
    "congestion_rent": "Congestion rent",
    "trade_income": "Trade income",
}
# The title of each list of many items, what an item is, and how one is named.
_LISTS: dict[str, tuple[str, str, Callable[[SimpleNamespace], str]]] = {
    "ties": ("Flows on ties, MW", "Tie", lambda x: x.name),
    "corridors": ("Flows on corridors, MW", "Corridor", lambda x: x.name),
    "flowgates": ("Flows on flowgates, MW", "Flowgate", lambda x: f"{x.area}: {x.name}"),
    "lines": (
        "Flows on lines, MW",
        "Line",
        lambda x: f"{x.area}:{x.from_bus}-{x.to_bus}, row {x.row}",
    ),
    "units": ("Outputs, MW", "Unit", lambda x: f"{x.kind} {x.row or 'farm'} at {x.area}:{x.bus}"),
    "prices": ("LMPs, $/MWh", "Bus", lambda x: f"{x.area}:{x.bus}"),
}
_SIDES = "A", "B", "Change"
_SHADOW_PRICES = "Shadow price in A, $/MWh", "Shadow price in B, $/MWh"


@dataclass(frozen=True)
class ChangeTable:
    """The first `names` columns hold text. `note` says which rows were left out."""

    id: str
    title: str
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    names: int = 1
    note: str = ""


def change_tables(result: RunComparison, most: int) -> list[ChangeTable]:
    """A long list is cut to the `most` items that changed most. What no run has is left out."""
    costs = [
        name for name in ("cost", "total_cost", "true_cost") if _is_known(getattr(result, name))
    ]
    rows = [(_LABELS[name], *_cells(getattr(result, name))) for name in costs]
    tables = [ChangeTable("cost", "Cost", ("", *_SIDES), rows)]
    for section, title in (("areas", "Areas"), ("payments", "Payments, $/h")):
        by_area = list(_area_rows(section, getattr(result, section)))
        tables.append(ChangeTable(section, title, ("", "Area", *_SIDES), by_area, 2))
    tables += [_largest_changes(section, getattr(result, section), most) for section in _LISTS]
    return [table for table in tables if table.rows or table.note]


def _area_rows(section: str, areas: Sequence[SimpleNamespace]) -> Iterator[tuple[str, ...]]:
    for name in SECTIONS[section][1]:
        figures = [(each.area, getattr(each, name)) for each in areas]
        if section == "payments":
            sides = ([getattr(each, side) for _, each in figures] for side in "ab")
            figures.append(("all", Change.of(*map(_total, sides))))
        known = [(area, each) for area, each in figures if _is_known(each)]
        for place, (area, each) in enumerate(known):
            yield "" if place else _LABELS[name], area, *_cells(each)


def _total(amounts: list[float | None]) -> float | None:
    """A run has a payment for all of its own areas, or for none."""
    known = [each for each in amounts if each is not None]
    return sum(known) if known else None


def _largest_changes(section: str, items: Sequence[SimpleNamespace], most: int) -> ChangeTable:
    (title, kind, name_of), (figure, *priced) = _LISTS[section], SECTIONS[section][1]

    def size(item: SimpleNamespace) -> tuple[bool, float]:
        """What only one run has comes first."""
        own = getattr(item, figure)
        return own.change is None, round(abs((own.b or 0.0) - (own.a or 0.0)), 2)

    def row(item: SimpleNamespace) -> tuple[str, ...]:
        prices = _cells(item.congestion_price)[:2] if priced else ()
        return name_of(item), *_cells(getattr(item, figure)), *prices

    shown, note = list(items), ""
    if not priced and all(getattr(item, figure).change is None for item in items):
        shown = []
    elif not priced or len(items) > most:
        changed = sorted((item for item in items if any(size(item))), key=size, reverse=True)
        shown, note = changed[:most], f"{len(changed):,} of {len(items):,} changed."
        note += f" These are the {most} largest changes; --json has all." * (len(changed) > most)
    header = kind, *_SIDES, *(_SHADOW_PRICES if priced else ())
    return ChangeTable(section, title, header, list(map(row, shown)), note=note)


def _is_known(figure: Change) -> bool:
    return figure.a is not None or figure.b is not None


def _cells(figure: Change) -> tuple[str, str, str]:
    sign = "+" * (round(figure.change or 0.0, 2) > 0)
    return amount(figure.a), amount(figure.b), sign + amount(figure.change)
