"""Clearing and settling interface bids, and comparing the ways of doing so."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tieline.markets.clearing import clear
    from tieline.markets.comparison import compare_markets
    from tieline.markets.curves import supply_curves
    from tieline.markets.sweep import price_sweep

__all__ = ["clear", "compare_markets", "price_sweep", "supply_curves"]

# Imported at first use, so that the command starts quickly.
_HOMES = {
    "clear": "clearing",
    "compare_markets": "comparison",
    "price_sweep": "sweep",
    "supply_curves": "curves",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
