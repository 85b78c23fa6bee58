"""What an update tells the operator, where the new data or settings differ from the old."""

import math
from collections.abc import Iterator
from pathlib import Path

from shared.errors import InputError
from so_agent.grid import Grid
from so_agent.service.folder import read_policy
from tieline.inputs import CostMode
from tieline.inputs.cases.case import listing
from tieline.inputs.loading import OwnArea
from tieline.parties.updates.settings import Settings


def replaced_settings(
    kept: Settings, settings: Settings, source: str, asked_costs: CostMode | None
) -> Iterator[str]:
    """A file brings its own settings, but these may have come from an earlier command's options."""
    if not asked_costs and kept.costs != settings.costs:
        yield (
            f"The cost mode was {kept.costs}, and {source} makes it {settings.costs}. To keep it,"
            f" update again with --costs {kept.costs}."
        )
    if kept.offers and not settings.offers:
        yield (
            f"The folder's offers no longer apply, since {source} names none, and the units have"
            " the case's costs. To keep them, update again with --offers FILE."
        )
    if kept.entry.get("iflims") and "iflims" not in settings.entry:
        yield (
            f"The folder's setting iflims is gone, since {source} does not have it. To keep it,"
            " update again with --iflims."
        )


def surprises(folder: Path, present: Grid | None, own: OwnArea) -> list[str]:
    """What an operator might not expect of the new data."""
    notices = []
    if own.offer_noise and own.offer_noise != read_policy(folder).offer_noise:
        notices.append("The file's offer_noise is not applied. Set it in the folder's policy.toml.")
    if present:
        if added := {bus.number for bus in own.grid.buses} - {bus.number for bus in present.buses}:
            notices.append(f"These buses are new in your area: {listing(sorted(added))}.")
        for what, had, has in zip(_EXTRAS, _extras(present), _extras(own.grid), strict=True):
            if had and not has:
                notices.append(f"The data before had {what}, and the new data has none.")
    return notices


def moved_units(present: Grid | None, grid: Grid) -> dict[int, str]:
    """The rows of the gen matrix that now hold a unit at another bus, each with a phrase."""
    buses = {unit.row: unit.bus for unit in present.generators} if present else {}
    return {
        unit.row: f"the unit in row {unit.row} was at bus {was}, and is now at bus {unit.bus}"
        for unit in grid.generators
        if (was := buses.get(unit.row, unit.bus)) != unit.bus
    }


def checked_moves(moved: dict[int, str], named: dict[int, str], grid: Grid, case: str) -> list[str]:
    """What the folder keeps for a row must not pass to another unit. `named` says what keeps it."""
    in_service = {unit.row for unit in grid.generators}
    for row, keeper in named.items() if moved else ():
        # A unit that the settings stop is in neither grid, so it may have moved unseen.
        if row in moved or row not in in_service:
            raise InputError(
                f"{case}: {moved.get(row) or next(iter(moved.values()))}, but row {row} is named in"
                f" {keeper}, or keep the rows of the gen matrix in their order"
            )
    return [
        f"In {case}, {phrase}. Check any offers that name units by their rows."
        for phrase in list(moved.values())[:1]
    ]


_EXTRAS = ("wind farms", "storage", "demand ranges", "sheddable demand", "ramp limits")


def _extras(grid: Grid) -> tuple[bool, ...]:
    return (
        bool(grid.winds),
        bool(grid.storage),
        any(load.mw.width for load in grid.loads),
        any(load.shed_cost is not None for load in grid.loads),
        any(math.isfinite(unit.ramp_mw_per_min) for unit in grid.generators),
    )
