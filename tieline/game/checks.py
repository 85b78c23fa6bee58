"""Checks on the numbers that a user gives the game."""

import math

from shared.errors import InputError

# Far outside any market, and far enough inside a float's range that squares stay finite.
SMALLEST, LARGEST = 1e-12, 1e12


def finite(value: float, name: str) -> float:
    if not math.isfinite(value) or abs(value) > LARGEST:
        raise InputError(f"{name} must be a finite number within ±{LARGEST:g}, not {value:g}")
    return float(value)


def positive(value: float, name: str) -> float:
    if finite(value, name) <= 0:
        raise InputError(f"{name} must be positive, not {value:g}")
    if value < SMALLEST:
        raise InputError(f"{name} must be at least {SMALLEST:g}, not {value:g}")
    return float(value)


def not_negative(value: float, name: str) -> float:
    if finite(value, name) < 0:
        raise InputError(f"{name} must be zero or more, not {value:g}")
    return float(value)
