"""The spread of a two-area study, from its agents' supply curves in the proxy-bus model."""

from shared.errors import InputError
from tieline.analysis.markets.curves import supply_curves
from tieline.game.supply import TradedInterface, interface_between
from tieline.study import Study


def study_interface(study: Study) -> TradedInterface:
    """Which area exports, and the `spread` for a game."""
    if study.public.corridors:
        raise InputError(
            f"{study.name}: the game's supply curves cannot hold a corridor;"
            " give the spread as a table with --spread"
        )
    if any(study.offer_noise.values()):
        raise InputError(f"{study.name}: the game uses the true offers, so it takes no offer noise")
    return interface_between(*supply_curves(study))
