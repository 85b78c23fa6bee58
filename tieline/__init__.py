"""Exact tie-line schedules between grid operators who keep their data at home.

The Python API is the names in `__all__`. All else, in every package, may change.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coordinator.results.market import Clearing, Settlement
    from coordinator.results.schedule import Schedule
    from shared.errors import InputError, TielineError
    from tieline.analysis.simulation.result import Simulation
    from tieline.api.clearing import clear
    from tieline.api.comparing import compare
    from tieline.api.exporting import export
    from tieline.api.inspecting import audit_run, write_report
    from tieline.api.settling import settle
    from tieline.api.simulating import simulate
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
    "Settlement",
    "Simulation",
    "Spread",
    "TielineError",
    "audit_run",
    "clear",
    "compare",
    "export",
    "find_equilibrium",
    "fit_spread",
    "learn_bids",
    "settle",
    "simulate",
    "solve",
    "write_report",
]

# Imported at first use, so that the command starts quickly.
_HOMES = {
    "Clearing": "coordinator.results.market",
    "CtsGame": "tieline.game.model",
    "InputError": "shared.errors",
    "Schedule": "coordinator.results.schedule",
    "Settlement": "coordinator.results.market",
    "Simulation": "tieline.analysis.simulation.result",
    "Spread": "tieline.game.spread",
    "TielineError": "shared.errors",
    "audit_run": "tieline.api.inspecting",
    "clear": "tieline.api.clearing",
    "compare": "tieline.api.comparing",
    "export": "tieline.api.exporting",
    "find_equilibrium": "tieline.game.equilibrium",
    "fit_spread": "tieline.game.history",
    "learn_bids": "tieline.game.learning",
    "settle": "tieline.api.settling",
    "simulate": "tieline.api.simulating",
    "solve": "tieline.api.solving",
    "write_report": "tieline.api.inspecting",
}
# Tieline's other packages, each with a module by which to know it.
_PACKAGES = {"shared": "errors.py", "coordinator": "catalogue.py", "so_agent": "grid.py"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tieline' has no attribute {name!r}")
    if problem := _hidden_package():
        raise ImportError(problem)
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


def _hidden_package() -> str:
    """What is wrong if a user's own module is found in place of one of our packages."""
    for name, sign in _PACKAGES.items():
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = (spec := find_spec(name)) and spec.origin
        if found and not (Path(found).stem == "__init__" and Path(found).with_name(sign).exists()):
            rival = Path(found).parent if Path(found).stem == "__init__" else found
            return (
                f"{rival} is in the way: Python finds it before Tieline's own package {name!r}."
                " Rename it, or run from another folder"
            )
    return ""
