"""The page of a comparison of two runs."""

from pathlib import Path

import numpy as np
from markupsafe import Markup

from shared.arrays import Vector
from tieline.report.changes.comparison import RunComparison
from tieline.report.changes.figures import RunFigures
from tieline.report.changes.views import change_tables
from tieline.report.drawing import BLUE, FAINT, GREY, drawing
from tieline.report.interchange import edges_of, traces_of
from tieline.report.page import check_replaceable, filled, write_page
from tieline.report.time_charts import interchange_chart
from tieline.report.wording import shortened

MOST_CHANGES = 100
MOST_AREAS_DRAWN = 24


def write_comparison(result: RunComparison, a: RunFigures, b: RunFigures, out: Path) -> None:
    check_replaceable(out)
    studies = dict.fromkeys((result.a.study, result.b.study))
    page = filled(
        "compare_runs.html",
        "compare-runs",
        study=" and ".join(studies),
        result=result,
        tables=change_tables(result, MOST_CHANGES),
        is_private=bool(result.payments or result.units),
        charts={"areas": _areas_chart(result), "ties": _over_time(result, a, b)},
    )
    write_page(out, page)


def _areas_chart(result: RunComparison) -> Markup | None:
    areas = sorted(result.areas, key=lambda each: -abs(each.net_export_mw.change or 0.0))
    areas = [each for each in result.areas if each in areas[:MOST_AREAS_DRAWN]]
    panels = {
        title: np.array([(x.a, x.b) for x in (getattr(each, name) for each in areas)], dtype=float)
        for name, title in (("net_export_mw", "Net export, MW"), ("mean_price", "LMP, $/MWh"))
    }
    if not (panels := {title: x for title, x in panels.items() if not np.isnan(x).all()}):
        return None
    rows = np.arange(len(areas))
    with drawing(
        "areas", "Each area's net export and price in both runs", 1.2 + 0.3 * len(rows)
    ) as made:
        all_axes = made.figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (title, values) in zip(all_axes, panels.items(), strict=True):
            axes.hlines(rows, *values.T, color=FAINT, linewidth=5)
            keys = axes.plot(values[:, 0], rows, "o", color=GREY, mfc="white", ms=9, label="Run A")
            keys += axes.plot(values[:, 1], rows, "o", color=BLUE, ms=5.5, label="Run B")
            axes.set(title=title, ylim=(len(rows) - 0.4, -0.6))
            axes.set_yticks(rows, [f"Area {shortened(each.area, 20)}" for each in areas])
            axes.grid(axis="x")
        made.figure.legend(handles=keys, loc="outside upper right", ncols=2)
    return made.svg


def _over_time(result: RunComparison, a: RunFigures, b: RunFigures) -> Markup | None:
    intervals = b.result.intervals
    if len(intervals) < 2 or result.a.times != result.b.times:
        return None
    edges = edges_of([each.time for each in intervals], b.result.minutes or 0)
    earlier: dict[str, Vector] = {}
    for trace in traces_of(a.result.intervals):
        earlier |= {trace.title: trace.flow_mw, trace.reverse_title: -trace.flow_mw}
    return interchange_chart(traces_of(intervals), edges, earlier=earlier)
