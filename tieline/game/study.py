"""The spread of a two-area study, from its agents' supply curves in the proxy-bus model."""

from pathlib import Path

from tieline.analysis.markets.curves import supply_curves
from tieline.game.supply import Interface, interface_between
from tieline.inputs import CostMode, load_study


def study_interface(
    study: str | Path,
    *,
    costs: CostMode | None = None,
    areas: int | None = None,
    partition: str | Path | None = None,
) -> Interface:
    """Which area exports, and the `spread` for a game. The arguments are those of `solve`."""
    loaded = load_study(study, costs=costs, areas=areas, partition=partition)
    return interface_between(*supply_curves(loaded))
