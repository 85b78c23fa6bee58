"""The sampler against its distribution."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from so_agent.privacy import draws
from so_agent.privacy.laplace import discrete_laplace

SAMPLES = 20_000
SCALES = Fraction(1, 2), Fraction(1), Fraction(7, 3), Fraction(10_000)


def sampled(scale):
    source = random.Random(1)
    return np.array([discrete_laplace(scale, source) for _ in range(SAMPLES)])


def fit(samples, scale):
    """The p-value of a chi-squared test against SciPy's distribution."""
    law = stats.dlaplace(1 / float(scale))
    edges = np.unique(law.ppf(np.linspace(0.001, 0.999, 41)))
    counts = np.bincount(np.searchsorted(edges, samples), minlength=len(edges) + 1)
    return stats.chisquare(counts, SAMPLES * np.diff([0, *law.cdf(edges), 1])).pvalue


@pytest.mark.parametrize("scale", SCALES, ids=str)
def test_the_samples_follow_the_distribution_and_not_one_a_tenth_wider(scale):
    samples = sampled(scale)
    assert fit(samples, scale) > 0.01
    assert fit(samples, scale * Fraction(11, 10)) < 1e-4


def test_a_shift_by_d_changes_the_odds_of_any_value_by_exp_of_d_over_the_scale():
    counts = np.bincount(sampled(Fraction(2)).clip(-20, 20) + 20)[16:25]
    assert np.abs(np.log(counts[1:] / counts[:-1])) == pytest.approx([1 / 2] * 8, abs=0.12)


def test_no_float_enters_and_an_agent_uses_the_systems_randomness():
    class IntegersOnly(random.Random):
        def random(self):
            raise AssertionError

        def getrandbits(self, count):
            return super().getrandbits(count)

    huge = discrete_laplace(Fraction(10**40), IntegersOnly(0))
    assert 35 < math.log10(abs(huge)) < 42
    assert type(draws.SOURCE) is random.SystemRandom
