"""Exact tie-line schedules between grid operators who keep their data at home.

The Python API is the names in `__all__`. All else, in every package, may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coordinator.result import Schedule
    from shared.errors import InputError, TielineError
    from tieline.solving import solve

__all__ = ["InputError", "Schedule", "TielineError", "solve"]

# Imported at first use, so that the command starts quickly.
_HOMES = {
    "InputError": "shared.errors",
    "Schedule": "coordinator.result",
    "TielineError": "shared.errors",
    "solve": "tieline.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tieline' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
