"""One run's figures for a comparison, as means over its intervals."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from coordinator.results.market import Clearing, Settlement
from coordinator.results.schedule import Schedule, TieFlow
from shared.errors import InputError
from shared.files.documents import read_document
from shared.files.folders import RUNS_FOLDER, area_folder_names
from shared.model.branches import AcBranch
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Grid
from so_agent.service.folder import AREA_FILE, GRID_FILE
from tieline.analysis.payments import area_payments
from tieline.report.reading import ReportedRun, read_reported_run
from tieline.report.wording import KINDS
from tieline.results.gathering import with_public_tables, with_tables
from tieline.results.run_folder import folder_of
from tieline.results.tables import Tables, intervals_of, read_tables, tables_of

# For each list of a comparison: the keys that name an item, and the figures that are compared.
SECTIONS = {
    "areas": (("area",), ("net_export_mw", "mean_price")),
    "payments": (
        ("area",),
        ("load_payment", "generator_revenue", "generation_cost", "congestion_rent", "trade_income"),
    ),
    "ties": (("name",), ("flow_mw", "congestion_price")),
    "corridors": (("name",), ("flow_mw", "congestion_price")),
    "flowgates": (("area", "name"), ("flow_mw", "congestion_price")),
    "lines": (("area", "row", "from_bus", "to_bus"), ("flow_mw",)),
    "units": (("area", "kind", "row", "bus"), ("mw",)),
    "prices": (("area", "bus"), ("price",)),
}

_AT_PROXIES = (
    "a schedule at proxy buses, whose real flows may overload lines. Its cost leaves that out, and"
    " it has no rent or trade income to compare"
)

# A section's figures by name, for each item. What is not known is missing or None.
Figures = dict[tuple[Any, ...], dict[str, float | None]]


@dataclass(frozen=True)
class RunFigures:
    """`lacks` says which figures the run does not have, and why."""

    run: ReportedRun
    result: Schedule
    sections: dict[str, Figures]
    lacks: str


def read_figures(place: Path) -> RunFigures:
    """`place` is a folder from `--out`, or a coordinator's."""
    if (place / AREA_FILE).exists():
        raise InputError(f"{place} is one operator's folder; give a whole run's, from --out")
    run = read_reported_run(place)
    if not isinstance(run.result, Schedule) or isinstance(run.result, Settlement):
        raise InputError(
            f"{place} holds a run of another kind ({KINDS[run.kind]}); give the folder of a"
            " `tieline solve`, `simulate` or `clear`"
        )
    names = area_folder_names(run.public.areas if run.public else ())
    homes = {area: folder_of(place) / name for area, name in names.items()}
    result = replace(run.result, ties=_named(run.result.ties))
    try:
        return _figures(run, result, _tables(run, result, place, homes), homes)
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(f"{place}: the run's tables are damaged, or are not its own") from None


def _tables(run: ReportedRun, result: Schedule, place: Path, homes: dict[str, Path]) -> Tables:
    if run.tables:
        return Tables(
            run.tables.content
            | read_tables(folder_of(place), ("areas", "flows", "flowgates", "ties")).content
        )
    kept = [(home / RUNS_FOLDER / result.run_id / "prices.csv").exists() for home in homes.values()]
    if run.public and all(kept):
        # The first release left each area's tables in its operator's folder.
        return tables_of(with_tables(result, run.public, homes))
    return tables_of(with_public_tables(result))


def _figures(
    run: ReportedRun, result: Schedule, tables: Tables, homes: dict[str, Path]
) -> RunFigures:
    intervals = [each for _, each in intervals_of(result) if each.ties]
    areas = tables.rows("areas") or [vars(each) for each in result.areas]
    rows = {
        "areas": areas,
        "payments": [row | {"generation_cost": row["cost"]} for row in areas if _has_cost(row)],
        "ties": [dict(vars(flow)) for each in intervals for flow in each.ties],
        "corridors": [dict(vars(flow)) for each in intervals for flow in each.corridors],
        "flowgates": tables.rows("flowgates"),
        "lines": [row for row in tables.rows("flows") if row["kind"] == "line"],
        "units": [row for row in tables.rows("dispatch") if row["kind"] != "load"],
        "prices": [row for row in tables.rows("prices") if row["price"] is not None],
    }
    for row in (
        (*rows["ties"], *rows["corridors"], *rows["flowgates"]) if len(intervals) > 1 else ()
    ):
        # Shadow prices of both signs would cancel in a mean.
        row["congestion_price"] = row["congestion_price"] and abs(row["congestion_price"])
    counts = {name: len({row.get("time") for row in own}) for name, own in rows.items()}
    counts |= {"ties": len(intervals), "corridors": len(intervals)}
    sections = {name: _means(rows[name], counts[name], *SECTIONS[name]) for name in SECTIONS}
    if not rows["units"]:
        lacks = "only its public figures, so its prices, payments, lines and units are not compared"
        return RunFigures(run, result, sections, lacks if result.cost is not None else "")
    return RunFigures(run, result, sections, _add_payments(sections, run, tables, homes))


def _has_cost(row: dict[str, Any]) -> bool:
    return row.get("cost") is not None


def _named(flows: tuple[TieFlow, ...]) -> tuple[TieFlow, ...]:
    """The first release stored no names, so its ties get the default ones."""
    ends = ((BusRef(x.from_area, x.from_bus), BusRef(x.to_area, x.to_bus)) for x in flows)
    defaults = Interconnection((), tuple(Tie(*pair, AcBranch(0.0)) for pair in ends)).tie_names
    named = zip(flows, defaults, strict=True)
    return tuple(replace(flow, name=flow.name or default) for flow, default in named)


def _means(
    rows: Iterable[dict[str, Any]], intervals: int, keys: tuple[str, ...], names: tuple[str, ...]
) -> Figures:
    """Items with the same keys, such as two wind farms at a bus, count as one."""
    seen: dict[tuple[Any, ...], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        own = seen[tuple(row[key] for key in keys)]
        for name in (name for name in names if row.get(name) is not None):
            own[name].append(row[name])
    return {
        item: {
            name: sum(x) / intervals if name.endswith("mw") else fmean(x) for name, x in own.items()
        }
        for item, own in seen.items()
    }


def _add_payments(
    sections: dict[str, Figures], run: ReportedRun, tables: Tables, homes: dict[str, Path]
) -> str:
    """Returns what the run lacks, if it has no payments."""
    if not (run.public and all((home / GRID_FILE).exists() for home in homes.values())):
        return "lost its coordinator's or an operator's folder, so its payments are not compared"
    shunts = {
        (area, bus.number): bus.shunt_mw
        for area, home in homes.items()
        for bus in read_document(home / GRID_FILE, Grid).buses
        if bus.shunt_mw
    }
    payments = area_payments(tables, run.public, shunts)
    if payments is None:
        return "no LMPs for some or all of its dispatch, so its payments are not compared"
    at_proxies = isinstance(run.result, Clearing) and run.result.mechanism != "gcts"
    for area, own in payments.items():
        price = own.load_payment / own.load_mw if own.load_mw > 0 else None
        sections["areas"][area,]["mean_price"] = price
        sections["payments"][area,] |= vars(own)
        if at_proxies:
            sections["payments"][area,] |= {"congestion_rent": None, "trade_income": None}
    return _AT_PROXIES * at_proxies
