"""A run's page: gathering its figures, filling the templates, and writing the file."""

import contextlib
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from threadpoolctl import threadpool_limits

from coordinator.results.market import Clearing, Settlement
from coordinator.results.schedule import Schedule, TieFlow, is_refuted
from shared.errors import InputError
from shared.files.documents import FORMAT_VERSION
from tieline.analysis.markets.comparison import MarketComparison
from tieline.analysis.sampling import POLICIES, RobustComparison
from tieline.labels import LOOK_AHEAD_ROWS, REAL_TIME_ROWS, printable
from tieline.report import charts, wording
from tieline.report.area_figures import area_lines
from tieline.report.conversation import read_conversation
from tieline.report.interchange import congested_periods, edges_of, traces_of
from tieline.report.network import BOX_HEIGHT, draw_network
from tieline.report.operator import operators_parts
from tieline.report.reading import ReportedRun, read_reported_run
from tieline.report.region_chart import region_chart
from tieline.report.regions import NoPicture, map_regions
from tieline.report.time_charts import MOST_PANELS, interchange_chart, own_figures
from tieline.results.tables import Tables

# A page's head holds this, and only a file that does is ever replaced.
GENERATOR = "Tieline report, format"
MOST_LISTED = 500


def write_report(place: Path, out: Path, run_id: str | None = None) -> None:
    """`place` is a run's folder, a coordinator's or an operator's."""
    with threadpool_limits(1):
        if own := operators_parts(place, run_id):
            check_replaceable(out)
            write_page(out, filled("operator.html", "operator", **own))
            return
        run = read_reported_run(place, run_id)
        check_replaceable(out)
        write_page(out, render_page(run))


def render_page(run: ReportedRun) -> str:
    result = run.result
    if isinstance(result, MarketComparison):
        name, parts = "compare_markets.html", _comparison_parts(result)
    else:
        name, parts = "schedule.html", _schedule_parts(run, result) | _area_parts(run, result)
        parts["refuted"] = is_refuted(result)
    return filled(name, run.kind, study=run.study, result=result, **parts)


def filled(template: str, kind: str, **parts: Any) -> str:
    templates = Environment(
        loader=PackageLoader("tieline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    for spell in (wording.amount, wording.clock, wording.counted, wording.named, wording.size):
        templates.filters[spell.__name__] = spell
    limits = {"BOX_HEIGHT": BOX_HEIGHT, "MOST_LISTED": MOST_LISTED, "MOST_PANELS": MOST_PANELS}
    templates.globals |= limits
    return templates.get_template(template).render(
        generator=f"{GENERATOR} {FORMAT_VERSION}", title=wording.KINDS[kind], kind=kind, **parts
    )


def check_replaceable(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give --out a file's name, such as report.html")
        if not path.exists():
            return
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(1024)
            if not head or f'<meta name="generator" content="{GENERATOR}'.encode() in head:
                return
    except OSError as error:
        raise InputError(f"{path}: cannot be used: {error.strerror}") from None
    raise InputError(
        f"{path} already exists and is not a report, so it is not overwritten; choose another name"
    )


def write_page(path: Path, page: str) -> None:
    """An earlier page stays as it was until the new one is whole."""
    draft = path.with_name(f".tieline-{secrets.token_hex(4)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(page, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _visible(value: object) -> object:
    """Escaping does not stop a name's control characters from reordering the text around it."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _areas(ties: Sequence[TieFlow], *known: str) -> list[str]:
    """In an order of their own, so that a study's diagram is the same on all its pages."""
    ends = (area for tie in ties for area in (tie.from_area, tie.to_area))
    return sorted({*known, *ends})


def _schedule_parts(run: ReportedRun, result: Schedule) -> dict[str, Any]:
    areas = _areas(result.ties, *(run.public.areas if run.public else ()), *result.boundary_states)
    parts: dict[str, Any] = {
        "areas": areas,
        "diagram": draw_network(areas, result.ties) if result.ties else None,
        "bounds_chart": charts.bounds_chart(result.history),
        "settlement": result if isinstance(result, Settlement) else run.settlement,
        "conversation": None,
        "regions": None,
        "no_regions": "they are drawn from the coordinator's ledger, which this folder lacks",
    }
    if run.public and run.ledger:
        conversation = read_conversation(run.ledger, run.public, result)
        parts |= {"conversation": conversation, "traffic_chart": charts.traffic_chart(conversation)}
        try:
            regions = map_regions(run.public, result, conversation)
            parts |= {"regions": regions, "region_chart": region_chart(regions)}
        except NoPicture as reason:
            parts["no_regions"] = str(reason)
    if isinstance(result, Clearing):
        parts["bids_chart"] = charts.bids_chart(result.bids)
    if isinstance(result, RobustComparison):
        costs = {
            policy: [cost for draw in result.draws if (cost := getattr(draw, policy)) is not None]
            for policy in POLICIES
        }
        parts["histogram"] = charts.histogram(costs, result.cost)
    return parts


def _area_parts(run: ReportedRun, result: Schedule) -> dict[str, Any]:
    tables = run.tables or Tables()
    parts = own_figures(tables, [each.time for each in result.intervals], result.minutes or 0)
    lines = [] if isinstance(result, Settlement) else area_lines(result, parts["prices"])
    is_private = bool(run.tables) or any(line.cost is not None for line in lines)
    parts |= {"area_lines": lines, "is_private": is_private, "traces": [], "fell_back": []}
    if len(result.intervals) > 1 or run.kind == "simulation":
        intervals, minutes = result.intervals, result.minutes or 0
        traces, edges = traces_of(intervals), edges_of([each.time for each in intervals], minutes)
        marks = [getattr(each, "fallback", False) for each in intervals]
        parts |= {
            "traces": traces,
            "interchange_chart": interchange_chart(traces, edges, marks),
            "periods": congested_periods(intervals, minutes),
            "fell_back": [each for each in intervals if getattr(each, "reason", "")],
        }
    return parts


def _comparison_parts(result: MarketComparison) -> dict[str, Any]:
    by_name = {each.mechanism: each for each in result.mechanisms}
    costs = {
        name: [one.cost + one.penalty for one in each.samples] for name, each in by_name.items()
    }
    joint_cost = by_name["joint"].cost if "joint" in by_name else None
    scheduled = [each for each in result.mechanisms if each.ties]
    return {
        "scheduled": scheduled,
        "diagram": draw_network(_areas(scheduled[-1].ties), scheduled[-1].ties)
        if scheduled
        else None,
        "look_ahead_rows": LOOK_AHEAD_ROWS,
        "real_time_rows": REAL_TIME_ROWS,
        "histogram": charts.histogram(costs),
        "sweep_chart": charts.sweep_chart(result.sweep, joint_cost),
    }
