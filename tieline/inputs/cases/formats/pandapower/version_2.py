"""What a transformer of pandapower 2 holds, and pandapower 3 loses as it converts the net."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from shared.errors import InputError
from tieline.inputs.cases.formats.pandapower.elements import elements

_SUFFIX = "_characteristic"


def restore_taps(source: str, given: Mapping[str, Any], net: Any) -> None:
    """Give `net`, the converted copy, the ideal phase shifters and tap-dependent impedances."""
    for name in {"trafo", "trafo3w"} & set(given):
        for index, element in elements(given, name):
            for tap in ("tap", "tap2"):
                if element.get(f"{tap}_phase_shifter") and f"{tap}_changer_type" not in given[name]:
                    net[name].loc[index, f"{tap}_changer_type"] = "Ideal"
            if element["in_service"] and element.get("tap_dependent_impedance"):
                for column, value in _at_tap(f"{source}: {name} {index}", element, given).items():
                    net[name].loc[index, column] = value
        net[name] = net[name].drop(columns="tap_dependent_impedance", errors="ignore")


def _at_tap(place: str, element: dict[str, Any], given: Mapping[str, Any]) -> dict[str, float]:
    values = {}
    for column, number in element.items():
        if column.startswith("vk") and column.endswith(_SUFFIX):
            try:
                value = _value(given["characteristic"]["object"][int(number)], element["tap_pos"])
            except (LookupError, TypeError, ValueError):
                value = np.nan
            if not np.isfinite(value):
                raise InputError(
                    f"{place}: its {column}, {number}, gives no value at its tap_pos; check that"
                    " row of net.characteristic"
                )
            values[column.removesuffix(_SUFFIX)] = value
    if not values:
        raise InputError(f"{place}: it has tap_dependent_impedance, and names no characteristic")
    return values


def _value(curve: Any, position: float) -> float:
    """A file's curve is plain data, from which nothing is imported."""
    from scipy.interpolate import PchipInterpolator, interp1d

    if callable(curve):
        return float(curve(position))
    data = json.loads(curve["_object"], object_hook=lambda each: each.get("_object", each))
    x, y = data["x_vals"], data["y_vals"]
    if curve["_class"] == "Characteristic":
        return float(np.interp(position, x, y))
    if curve["_class"] != "SplineCharacteristic":
        raise ValueError(curve["_class"])
    # Early versions kept the options beside the points.
    options = data.get("kwargs", data)
    if data.get("interpolator_kind") == "Pchip":
        return float(PchipInterpolator(x, y, extrapolate=options.get("extrapolate"))(position))
    beyond = options.get("fill_value", "extrapolate")
    beyond = tuple(beyond) if isinstance(beyond, list) else beyond
    kind = options.get("kind", "quadratic")
    return float(interp1d(x, y, kind, bounds_error=False, fill_value=beyond)(position))
