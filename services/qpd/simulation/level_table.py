"""log L(n) for arrays of n, each value worked out once, when it is first needed."""

import numpy as np
from numpy.polynomial.polynomial import polyvander

from qpd.policies.pricing import LevelFunction
from qpd.simulation.estimate import Floats, Integers
from qpd.stats.design import MAX_SAMPLES

_DENSE_BITS = 13
_DENSE_BELOW = 1 << _DENSE_BITS
_KNOT_BITS = 9
_KNOTS = 1 << _KNOT_BITS

_BLOCK = 64
_NODES = (0, 6, 21, 42, 57, 63)
_CHECKS = (13, 32)
_TOLERANCE = 1e-11


class LevelTable:
    """Holds every size below 8,192, and then 512 sizes to each doubling, with lines between them.

    log L is so nearly linear in n that a line is off by about a millionth of its value.
    """

    def __init__(self, log_level_at: LevelFunction) -> None:
        self._log_level_at = log_level_at
        doublings = range(_DENSE_BITS, MAX_SAMPLES.bit_length())
        sizes = np.concatenate(
            [np.arange(_DENSE_BELOW)]
            + [np.arange(_KNOTS, 2 * _KNOTS) << (bits - _KNOT_BITS) for bits in doublings]
        )
        self._sizes = np.append(sizes[sizes < MAX_SAMPLES], MAX_SAMPLES)
        self._values = np.full(len(self._sizes), np.nan)
        powers = polyvander(np.linspace(-1, 1, _BLOCK), len(_NODES) - 1)
        self._from_nodes = powers @ np.linalg.inv(powers[list(_NODES)])

    def __call__(self, sizes: Integers) -> Floats:
        if not np.count_nonzero(sizes >= _DENSE_BELOW):
            return self._at(sizes)
        sizes = np.minimum(sizes, MAX_SAMPLES)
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
        if not np.count_nonzero(unknown):
            return values
        for start in set((knots[unknown] // _BLOCK * _BLOCK).tolist()):
            self._values[start : start + _BLOCK] = self._block(self._sizes[start : start + _BLOCK])
        return self._values[knots]

    def _block(self, sizes: Integers) -> Floats:
        """A polynomial through six sizes if it also meets two others, or else every size."""
        if len(sizes) == _BLOCK:
            nodes = self._exact(sizes[list(_NODES)])
            if np.isfinite(nodes).all():
                curve: Floats = self._from_nodes @ nodes
                misses = curve[list(_CHECKS)] - self._exact(sizes[list(_CHECKS)])
                if np.abs(misses).max() <= _TOLERANCE * -nodes[0]:
                    return curve
        return self._exact(sizes)

    def _exact(self, sizes: Integers) -> Floats:
        values = np.array([self._log_level_at(size) for size in sizes.tolist()])
        if not (values > -np.inf).all():
            raise ArithmeticError(f"a level near {sizes[0]} samples could not be computed")
        return values
