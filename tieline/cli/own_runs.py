"""An operator's own runs, as `tieline runs list DIR` and `tieline runs show DIR` print them."""

import json
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.tables import read_table
from so_agent.service.data.versions import version_of_run
from so_agent.service.folder import read_area_name, read_ties
from so_agent.service.history.records import OwnRun, own_runs, read_own_run
from tieline.cli.display import show_notices, show_table
from tieline.labels import printable

_TIE_COLUMNS = ("name", "from_area", "from_bus", "to_area", "to_bus", "flow_mw")
_NO_TIES = (
    "The coordinator sent no flows for the single ties, as one of the first release does not."
    " `tieline runs fetch` gets them from it."
)


def list_own_runs(folder: Path, limit: int, as_json: bool) -> None:
    area, runs = read_area_name(folder), [run.to_dict() for run in own_runs(folder, limit)]
    if as_json:
        print(json.dumps({"area": area, "runs": runs}))
        return
    if not runs:
        print(printable(f"Area {area} has taken part in no run yet"))
        return
    width = max(len(run["run_id"]) for run in runs)
    row = f"{{:{width}}}  {{:25}}  {{:13}}  {{:>14}}  {{:>14}}  {{}}".format
    print(row("Run", "Opened", "Kind", "Own cost, $/h", "Net export, MW", "State"))
    for run in runs:
        figures = (_figure(run[key]) for key in ("cost", "net_export_mw"))
        print(printable(row(run["run_id"], run["opened_at"], run["kind"], *figures, _state(run))))


def show_own_run(folder: Path, run_id: str | None, as_json: bool) -> None:
    area = read_area_name(folder)
    if run_id is None and not (newest := own_runs(folder, 1)):
        raise InputError(f"{folder} holds no run yet")
    run = read_own_run(folder, newest[0].run_id if run_id is None else run_id)
    ties = _ties(run, area)
    notices = [text for key, text in run.summary.items() if key.endswith("notice")]
    if run.status == "scheduled" and not ties and read_ties(folder).ties:
        notices.append(_NO_TIES)
    facts = {
        "area": area,
        **run.to_dict(),
        "data_version": version_of_run(folder, run.run_id),
        "ties": ties,
        "folder": str(run.folder),
        "files": sorted(path.name for path in run.folder.iterdir()),
        "notices": notices,
    }
    if as_json:
        print(json.dumps(facts))
        return
    timed = ("time",) if run.record.horizon else ()
    show_table(
        (*map(str.title, timed), "Tie", "From", "To", "Flow, MW", "Export, MW"),
        (
            (
                *(tie[key] for key in timed),
                tie["name"],
                *(f"{tie[f'{end}_area']}:{tie[f'{end}_bus']}" for end in ("from", "to")),
                *(round(tie[key], 2) + 0.0 for key in ("flow_mw", "export_mw")),
            )
            for tie in ties
        ),
    )
    for label, text in _lines(facts):
        if text:
            print(printable(f"{label:12}{text}"))
    show_notices(notices)


def _ties(run: OwnRun, area: str) -> list[dict[str, Any]]:
    """`export_mw` is the flow counted away from this area."""
    path, timed = run.folder / "ties.csv", ("time",) if run.record.horizon else ()
    ties = []
    for row in read_table(path, (*timed, *_TIE_COLUMNS)) if path.exists() else ():
        tie: dict[str, Any] = {key: row.text(key) for key in (*timed, *_TIE_COLUMNS)}
        tie |= {key: row.integer(key) for key in ("from_bus", "to_bus")}
        tie["flow_mw"] = mw = row.number("flow_mw")
        ties.append(tie | {"export_mw": mw if tie["from_area"] == area else 0.0 - mw})
    return ties


def _lines(run: dict[str, Any]) -> list[tuple[str, object]]:
    mean = ", on average" if (run["intervals"] or 1) > 1 else ""
    return [
        ("Run", f"{run['run_id']} ({run['kind'] or 'never opened'}), opened at {run['opened_at']}"),
        ("Status", _state(run)),
        ("Reason", run["reason"]),
        ("Intervals", run["at"] and f"{run['intervals']} of {run['minutes']} min from {run['at']}"),
        ("Own cost", run["cost"] is not None and f"{_figure(run['cost'])} $/h{mean}"),
        (
            "Net export",
            run["net_export_mw"] is not None and f"{_figure(run['net_export_mw'])} MW{mean}",
        ),
        ("Shortfall", "shortfall_mw" in run and f"{_figure(run['shortfall_mw'])} MW"),
        ("Follows", run["follows"]),
        ("Settles", run["settles"]),
        ("Data", run["data_version"] and f"version {run['data_version']}"),
        ("Files", f"{run['folder']}: {', '.join(run['files'])}"),
    ]


def _state(run: dict[str, Any]) -> str:
    if run["falls_back_on"]:
        return f"{run['status']}; the plan of run {run['falls_back_on']} stays in force"
    return run["status"] + (f"; settled by run {run['settled_by']}" if run["settled_by"] else "")


def _figure(value: float | None) -> str:
    return "" if value is None else f"{round(value, 3) + 0.0:,.3f}"
