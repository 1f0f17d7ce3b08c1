"""The effect to plan a test for, given that its hit was chosen for looking large.

Effects are in the study's standard errors, so a hit's z is its true effect plus standard normal
noise. The spread of the true effects is fitted to the hits by empirical Bayes, with a likelihood
that allows for the threshold. Each test is then planned so that its power, averaged over what its
true effect may be, is the power asked for.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Floats = NDArray[np.float64]

_EFFECTS = np.arange(0.1, 20, 0.1)
_LARGEST_Z = 15.0
"""A larger z loses as much as this one does, which is next to nothing."""
_USUAL_SPREAD = (1 + _EFFECTS / 8) ** -8.0
"""Most effects are small, and a few are far larger."""
_USUAL_WEIGHT = 1.0
"""The usual spread counts as so many hits, so it decides where the file has few."""
_ROUNDS = 30
_CRITICAL_Z = 3.0
"""Of a test at a usual level, about 0.001. The answer depends little on it."""


def shrink_factors(z: Sequence[float], least_z: float, power: float) -> list[float]:
    """What to multiply each hit's effect by. `z` is positive, and had to pass `least_z`."""
    observed = np.asarray(z, np.float64)
    clipped = np.minimum(observed, _LARGEST_Z)
    planned = _planned(_posteriors(clipped, min(least_z, _LARGEST_Z - 3)), power)
    # A few stronger hits must not talk a weaker one up: noise alone adds 1 to the square of z.
    factors = np.minimum(1 - (clipped - planned) / observed, 1 - 1 / (1 + observed**2))
    return [float(each) for each in factors]


def _posteriors(z: Floats, least_z: float) -> Floats:
    """For each hit, the chance of each true effect."""
    passes = ndtr(_EFFECTS - least_z)
    likelihood = np.exp(-0.5 * (z[:, None] - _EFFECTS) ** 2) / passes
    usual = _USUAL_SPREAD * passes / (_USUAL_SPREAD @ passes)
    among_hits = np.broadcast_to(usual, likelihood.shape)
    for _ in range(_ROUNDS):
        posteriors: Floats = likelihood * among_hits
        posteriors /= posteriors.sum(axis=1, keepdims=True)
        # Each hit learns only from the others, or it would vouch for itself.
        among_hits = np.maximum(posteriors.sum(axis=0) - posteriors, 0) + _USUAL_WEIGHT * usual
    return posteriors


def _planned(posteriors: Floats, power: float) -> Floats:
    """By bisection: a test that is planned for a larger effect has less power for the true one."""
    critical = max(_CRITICAL_Z, 1 - ndtri(power))
    reach = critical + ndtri(power)
    low, high = (np.full(len(posteriors), end) for end in (_EFFECTS[0], _EFFECTS[-1]))
    for _ in range(20):
        middle = (low + high) / 2
        powers = ndtr(reach * _EFFECTS / middle[:, None] - critical)
        is_enough = (posteriors * powers).sum(axis=1) >= power
        low, high = np.where(is_enough, middle, low), np.where(is_enough, high, middle)
    return low
