"""Exact tie-line schedules between grid operators who keep their data at home.

The Python API is the names in `__all__`. All else, in every package, may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coordinator.results.market import Clearing
    from coordinator.results.schedule import Schedule
    from shared.errors import InputError, TielineError
    from tieline.api.clearing import clear
    from tieline.api.solving import solve
    from tieline.game.equilibrium import find_equilibrium
    from tieline.game.history import fit_spread
    from tieline.game.learning import learn_bids
    from tieline.game.model import CtsGame
    from tieline.game.spread import Spread

__all__ = [
    "Clearing",
    "CtsGame",
    "InputError",
    "Schedule",
    "Spread",
    "TielineError",
    "clear",
    "find_equilibrium",
    "fit_spread",
    "learn_bids",
    "solve",
]

# Imported at first use, so that the command starts quickly.
_HOMES = {
    "Clearing": "coordinator.results.market",
    "CtsGame": "tieline.game.model",
    "InputError": "shared.errors",
    "Schedule": "coordinator.results.schedule",
    "Spread": "tieline.game.spread",
    "TielineError": "shared.errors",
    "clear": "tieline.api.clearing",
    "find_equilibrium": "tieline.game.equilibrium",
    "fit_spread": "tieline.game.history",
    "learn_bids": "tieline.game.learning",
    "solve": "tieline.api.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tieline' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
