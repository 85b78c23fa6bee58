"""Clearing and settling interface bids, and comparing the ways of doing so."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tieline.markets.clearing import clear

__all__ = ["clear"]

# Imported at first use, so that the command starts quickly.
_HOMES = {"clear": "clearing"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
