"""Best power: the most power that any parameter of the alternative gives at a level.

Too high a best power only lowers rewards. Too low a one voids the guarantee.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from scipy import special

from qpd.errors import InputError
from qpd.policies.logspace import log_add

_LOG_TWO = math.log(2)
_LOG_LEAST_T_LEVEL = math.log(1e-30)
_LARGEST_T_SHIFT = 30.0
"""Beyond these two limits SciPy's noncentral t is not to be trusted, and a bound stands in."""


@dataclass(frozen=True, slots=True)
class Unbounded:
    """The effect could be of any size, so the best power is 1. This is safe for every test."""

    def __call__(self, log_level: float) -> float:
        return 0.0


@dataclass(frozen=True, slots=True)
class _OfAMean:
    effect: float
    _: KW_ONLY
    samples: int = 1
    test: Literal["z", "t"] = "z"
    two_sided: bool = False

    def __post_init__(self) -> None:
        if not 1e-6 <= self.effect <= 1e6:
            raise InputError(
                f"the effect must be from 1e-6 to 1e6 standard deviations, not {self.effect:g}"
            )
        if self.test not in ("z", "t"):
            raise InputError(f"a best power is built in for the tests z and t, not {self.test!r}")
        least = 2 if self.test == "t" else 1
        if not least <= self.samples <= 10**12:
            raise InputError(
                f"samples must be from {least} to 1e12 for a {self.test}-test, not {self.samples}"
            )

    def __call__(self, log_level: float) -> float:
        shift = self.effect * math.sqrt(self.samples)
        if not self.two_sided:
            return self._log_tail(log_level, shift)
        log_half = log_level - _LOG_TWO
        return min(log_add(self._log_tail(log_half, shift), self._log_tail(log_half, -shift)), 0.0)

    def _log_tail(self, log_level: float, shift: float) -> float:
        if log_level >= 0:
            return 0.0
        log_z_power = float(special.log_ndtr(shift + special.ndtri_exp(log_level)))
        if self.test == "z":
            return log_z_power
        if log_level > _LOG_LEAST_T_LEVEL and abs(shift) < _LARGEST_T_SHIFT:
            df = self.samples - 1
            power = special.nctdtr(df, -shift, special.stdtrit(df, math.exp(log_level)))
            if power > 0:
                return math.log(power)
        if shift < 0:
            return log_level
        # The z-test is the most powerful, and no t has a likelihood ratio above e^(shift sqrt(n)).
        return min(log_z_power, log_level + shift * math.sqrt(self.samples))


@dataclass(frozen=True, slots=True)
class Simple(_OfAMean):
    """A test of one mean, where a true effect is exactly `effect` standard deviations."""


@dataclass(frozen=True, slots=True)
class Bounded(_OfAMean):
    """A test of one mean, where no true effect passes `effect` standard deviations.

    Power rises with the effect, so the best power is the power at that bound.
    """
