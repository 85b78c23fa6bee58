"""Discrete Laplace noise, sampled exactly from random integers.

Floating-point samplers leave gaps that give the true value away. This is the method of Canonne,
Kamath and Steinke, "The Discrete Gaussian for Differential Privacy" (2020).
"""

from fractions import Fraction
from random import Random


def discrete_laplace(scale: Fraction, source: Random) -> int:
    """An integer k, with a probability in proportion to exp(-|k| / scale)."""
    while True:
        size = _geometric(scale.numerator, source) // scale.denominator
        is_negative = source.randrange(2)
        # Zero would otherwise come up for either sign, and so twice too often.
        if size or not is_negative:
            return -size if is_negative else size


def _geometric(scale: int, source: Random) -> int:
    """An integer k ≥ 0, with a probability in proportion to exp(-k / scale)."""
    remainder = source.randrange(scale)
    while not _with_chance_exp(remainder, scale, source):
        remainder = source.randrange(scale)
    wholes = 0
    while _with_chance_exp(1, 1, source):
        wholes += 1
    return wholes * scale + remainder


def _with_chance_exp(numerator: int, denominator: int, source: Random) -> bool:
    """True with the probability exp(-x), for x = numerator / denominator from 0 to 1.

    Trial n succeeds with the probability x / n. The chance that the first failure is at an odd
    trial adds up to the power series of exp(-x).
    """
    trial = 1
    while source.randrange(denominator * trial) < numerator:
        trial += 1
    return trial % 2 == 1
