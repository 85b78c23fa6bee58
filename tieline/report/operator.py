"""The page of one operator's own run, from its own folder."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from shared.errors import InputError
from shared.files.folders import RUNS_FOLDER
from so_agent.service.folder import AREA_FILE, read_area_name
from so_agent.service.history.records import own_runs, read_own_run
from tieline.report.interchange import Trace, edges_of
from tieline.report.time_charts import interchange_chart, own_figures
from tieline.results.run_folder import RUN_FILE, read_run
from tieline.results.tables import read_tables

_TIE_COLUMNS = {"name", "from_area", "from_bus", "to_area", "to_bus", "flow_mw"}


def operators_parts(place: Path, run_id: str | None) -> dict[str, Any] | None:
    """None unless `place` is an operator's folder, or one run inside it."""
    whole = place.resolve()
    if whole.parent.name == RUNS_FOLDER and (whole.parents[1] / AREA_FILE).exists():
        place, run_id = whole.parents[1], run_id or whole.name
    if not (place / AREA_FILE).exists():
        return None
    run_id = run_id or _run_of_study(place)
    if run_id is None and not (newest := own_runs(place, limit=1)):
        raise InputError(f"{place} holds no run yet")
    area, run = read_area_name(place), read_own_run(place, run_id or newest[0].run_id)
    # A schedule that was withdrawn leaves its tables behind, and they must not pass for one.
    shown: tuple[str, ...] = ("violations",) if run.status == "infeasible" else ()
    shown = ("prices", "dispatch", "ties") if run.status in ("scheduled", "settled") else shown
    tables, horizon = read_tables(run.folder, shown), run.record.horizon
    times, minutes = (horizon.times, horizon.minutes) if horizon else ((), 0)
    ties = tables.rows("ties")
    if any(not row.keys() >= _TIE_COLUMNS or row["flow_mw"] is None for row in ties):
        raise InputError(f"{run.folder / 'ties.csv'}: the file is damaged")
    chart = None
    if len(times) > 1:
        chart = interchange_chart(_exports(ties, area, times), edges_of(times, minutes))
    parts = {"study": f"Area {area}", "run": run.to_dict(), "ties": ties, "exports_chart": chart}
    return parts | own_figures(tables, times, minutes, area)


def _run_of_study(home: Path) -> str | None:
    """In a local run's folder, the newest run may be the one with every area alone."""
    if not (record := home.resolve().parent / RUN_FILE).is_file():
        return None
    result = read_run(record).result
    steps = result.get("intervals")
    last = steps[-1] if isinstance(steps, list) and steps and isinstance(steps[-1], dict) else {}
    named = (result.get("run_id"), last.get("plan_run_id"), last.get("run_id"))
    return next((str(n) for n in named if n and (home / RUNS_FOLDER / str(n)).is_dir()), None)


def _exports(ties: list[dict[str, Any]], area: str, times: tuple[str, ...]) -> list[Trace]:
    totals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for tie in ties:
        sends = tie["from_area"] == area
        neighbour = tie["to_area" if sends else "from_area"]
        totals[neighbour][tie.get("time", "")] += tie["flow_mw"] * (1 if sends else -1)
    unknown, free = np.full(len(times), np.nan), np.zeros(len(times), dtype=bool)
    return [
        Trace(
            f"To area {neighbour}", np.array([mw[time] for time in times]), unknown, unknown, free
        )
        for neighbour, mw in totals.items()
    ]
