"""`tieline status`."""

import json
from dataclasses import asdict
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from shared.model.horizon import utc_text
from tieline.cli.display import show_lines, show_table
from tieline.cli.options import CoordinatorOptions, JsonOption, with_groups

if TYPE_CHECKING:
    from coordinator.service.status import ClockStatus, CoordinatorStatus


@with_groups
def status(
    *,
    remote: CoordinatorOptions,
    steps: Annotated[
        int, typer.Option(metavar="N", min=0, max=1000, help="Show the clock's latest N intervals.")
    ] = 4,
    as_json: JsonOption = False,
) -> None:
    """Show a coordinator's areas, last run and certificates. Exit with 1 if one is in trouble."""
    from shared.transport.upkeep.renewal import expiries, expiry_notice

    with remote.connect() as client:
        found = client.status(steps)
        own = utc_text(expiries(client.credentials)["certificate"]) if client.credentials else None
    ends = {
        "the authority's certificate": found.authority_expires,
        "the coordinator's certificate": found.certificate_expires,
        "this client's certificate": own,
    }
    of_areas = {f"area {each.area}'s certificate": each.certificate_expires for each in found.areas}
    notices = [
        notice
        for whose, time in (ends | of_areas).items()
        if time and (notice := expiry_notice(whose, datetime.fromisoformat(time).timestamp()))
    ]
    if as_json:
        more = {"healthy": found.healthy, "client_certificate_expires": own, "notices": notices}
        print(json.dumps(asdict(found) | more))
    else:
        _show(found, ends, notices)
    raise typer.Exit(0 if found.healthy else 1)


def _show(found: "CoordinatorStatus", ends: dict[str, str | None], notices: list[str]) -> None:
    rows = [
        (
            area.area,
            area.address,
            _day(area.certificate_expires),
            f"{'reachable, but' if area.reachable else 'not reachable:'} {area.problem}"
            if area.problem
            else "reachable",
        )
        for area in found.areas
    ]
    show_table(("Area", "Agent", "Certificate expires", "State"), rows)
    lines = [
        ("Coordinator", f"not healthy: {found.problem}" if found.problem else "healthy"),
        ("Runs", f"{found.running} running, {found.waiting} waiting"),
    ]
    if run := found.last_run:
        outcome = f"{run.status}: {run.reason}" if run.reason else run.status
        lines.append(("Last run", f"{run.run_id}, submitted {run.submitted_at}, {outcome}"))
    else:
        lines.append(("Last run", "none yet"))
    lines += [("Expiry", f"{_day(time)}, {whose}") for whose, time in ends.items() if time]
    if found.clock:
        lines += _clock_lines(found.clock)
    lines += [("Warning", notice) for notice in notices]
    show_lines(lines)


def _clock_lines(clock: "ClockStatus") -> list[tuple[str, str]]:
    settings = f"every {clock.minutes} minutes, {clock.intervals} intervals ahead"
    lines = [("Clock", f"{settings}, within {clock.deadline_s:g} s; next is {clock.next_time}")]
    lines += [("Outage", f"tie {name} is out of service") for name in clock.without_ties]
    limits = (clock.tie_limits or {}).items()
    lines += [("Outage", f"tie {name} is derated to {mw:g} MW") for name, mw in limits]
    for step in clock.steps:
        plan = f" from {step.plan_run_id}" if step.fallback and step.plan_run_id else ""
        reason = f": {step.reason}" if step.reason else ""
        lines.append(("Interval", f"{step.time} {step.status}{plan}{reason}"))
        lines += [("", notice) for notice in step.notices]
    return [*lines, ("Problem", clock.problem)] if clock.problem else lines


def _day(time: str | None) -> str:
    return time[:10] if time else "unknown"
