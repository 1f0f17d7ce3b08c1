"""log L(n) for arrays of n, each value worked out once and only when it is asked for."""

import numpy as np

from qpd.policies.pricing import LevelFunction
from qpd.simulation.estimate import Floats, Integers
from qpd.stats.design import MAX_SAMPLES

_EXACT_BITS = 13
EXACT_BELOW = 1 << _EXACT_BITS
_KNOT_BITS = 9
_KNOTS = 1 << _KNOT_BITS


class LevelTable:
    """Exact below `EXACT_BELOW` rows. Above, it interpolates between 512 sizes to each doubling.

    log L is so nearly linear in n that this is off by about a millionth of its value.
    """

    def __init__(self, log_level_at: LevelFunction) -> None:
        self._log_level_at = log_level_at
        doublings = range(_EXACT_BITS, MAX_SAMPLES.bit_length())
        sizes = np.concatenate(
            [np.arange(EXACT_BELOW)]
            + [np.arange(_KNOTS, 2 * _KNOTS) << (bits - _KNOT_BITS) for bits in doublings]
        )
        self._sizes = np.append(sizes[sizes < MAX_SAMPLES], MAX_SAMPLES)
        self._values = np.full(len(self._sizes), np.nan)

    def __call__(self, sizes: Integers) -> Floats:
        if sizes.max(initial=0) < EXACT_BELOW:
            return self._at(sizes)
        below = np.searchsorted(self._sizes, sizes, side="right") - 1
        above = below + (self._sizes[below] < sizes)
        low, high = self._at(below), self._at(above)
        span = np.maximum(self._sizes[above] - self._sizes[below], 1)
        with np.errstate(invalid="ignore"):
            between = low + (high - low) * ((sizes - self._sizes[below]) / span)
        return np.where(np.isinf(low), low, between)

    def _at(self, knots: Integers) -> Floats:
        values = self._values[knots]
        unknown = np.isnan(values)
        if not unknown.any():
            return values
        for knot in set(knots[unknown].tolist()):
            size = int(self._sizes[knot])
            value = self._log_level_at(size)
            if not value > -np.inf:
                raise ArithmeticError(f"the level for {size} samples came out {value}")
            self._values[knot] = value
        return self._values[knots]
