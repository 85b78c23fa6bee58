"""The types that the Python calls take. On the command line, the parser sees to them."""

import functools
import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import ParamSpec, TypeVar

import numpy as np

from shared.errors import InputError
from shared.files.documents import suggest

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _is_flag(value: object) -> bool:
    return isinstance(value, Integral | np.bool_) and value in (0, 1)


def _is_number(value: object) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and abs(value) <= sys.float_info.max
    return isinstance(value, Real)


# Studies, tables and paths are checked where they are read.
_TYPES: tuple[tuple[str, Callable[[object], bool], set[str]], ...] = (
    ("True or False", _is_flag, {"robust", "savings", "verify", "insecure", "iflims"}),
    ("a text", lambda value: isinstance(value, str), {"method", "mechanism", "costs", "run_id"}),
    ("a number", _is_number, {"gap", "deadline", "demand_scale", "offer_noise", "scale"}),
    ("a number", _is_number, {"intervals", "minutes", "steps"}),
    ("a whole number", lambda v: _is_number(v) and isinstance(v, Integral), {"samples", "seed"}),
    ("a function", callable, {"on_progress", "on_step", "on_draws"}),
)
_NEVER_NONE = {"method", "mechanism", "gap", "scale", "steps", "samples", "seed"}


def check_types(**arguments: object) -> None:
    for name, value in arguments.items():
        for taken, fits, names in _TYPES:
            if name in names and (value is not None or name in _NEVER_NONE) and not fits(value):
                raise InputError(f"{name} takes {taken}, not {' '.join(repr(value).split()):.60}")


def check_names(arguments: Mapping[str, object], known: Collection[str]) -> None:
    for name in arguments:
        if name not in known:
            raise InputError(f"this call has no option {name!r}; {suggest(name, list(known))}")


def checked(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Refuse an unknown option, or one of the wrong type, before any work is done."""
    parameters = inspect.signature(call).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    @functools.wraps(call)
    def checked_call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if not takes_any:
            check_names(options, parameters)
        check_types(**options)
        return call(*arguments, **options)

    return checked_call
