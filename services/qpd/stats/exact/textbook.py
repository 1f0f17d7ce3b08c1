"""When a statistic's normal approximation may stand, and what replaces it where it may not."""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy import special

from qpd.stats.design import Alternative
from qpd.stats.tails import LOG_TWO, log_normal_tail

MOST_EXCESS = 0.05
"""A textbook p-value may fall short of the saddlepoint one by this share, and no more."""
_MOST_SHIFT = 0.08
"""Nor may it misplace either tail by more standard errors than this, which would cost power."""
_LEAST_SPREAD = 3.0


class PValue(NamedTuple):
    log_p: float
    method: str


class Deviates(NamedTuple):
    """One point of a statistic as a normal deviate: by the textbook, and by the saddlepoint."""

    textbook: float
    saddlepoint: float


def normal_holds(
    deviation: float,
    spread: float,
    alternative: Alternative,
    deviates_at: Callable[[float], Deviates | None],
) -> bool:
    """Whether the normal tail is right this far from the mean, in steps of the statistic.

    A two-sided test looks at the mirrored point too, so that the answer does not depend on the
    sign. If it did, each tail could pick the method that flatters it.
    """
    z = abs(deviation) / spread
    if spread < max(_LEAST_SPREAD, z):
        return False
    if z < 1 or alternative == ("less" if deviation > 0 else "greater"):
        return True
    excesses = []
    for point in (deviation, -deviation) if alternative == "two-sided" else (deviation,):
        deviates = deviates_at(point)
        if deviates is None or abs(deviates.textbook - deviates.saddlepoint) > _MOST_SHIFT:
            return False
        log_ratio = log_normal_tail(abs(deviates.saddlepoint)) - log_normal_tail(
            abs(deviates.textbook)
        )
        excesses.append(math.expm1(min(log_ratio, 1.0)))
    return sum(excesses) / len(excesses) <= MOST_EXCESS


def log_p_from_tails(
    log_tail: Callable[[int], float], deviation: float, alternative: Alternative
) -> float:
    """`log_tail` gives the upper tail at 1 and the lower at -1. Two sides double the near one."""
    if alternative == "two-sided":
        return min(0.0, LOG_TWO + log_tail(1 if deviation > 0 else -1))
    return min(0.0, log_tail(1 if alternative == "greater" else -1))


def saddlepoint_deviate(gain: float, tilt: float, information: float, step: float = 0) -> float:
    """Barndorff-Nielsen's r + log(u / r) / r, with r^2 = 2 gain and u = tilt sqrt(information).

    For a statistic on a lattice, solved half a step short of its value, the tilt in u becomes
    2 sinh(tilt step / 2) / step: Daniels's second continuity correction.
    """
    root = math.sqrt(2 * max(gain, 0.0))
    if root < 0.02:
        return math.copysign(root, tilt)
    log_u = math.log(abs(tilt)) + math.log(information) / 2
    if step:
        width = abs(tilt) * step
        log_u += width / 2 + math.log(-math.expm1(-width) / width)
    return math.copysign(1, tilt) * (root + (log_u - math.log(root)) / root)


def deviate_of(log_tail: float) -> float:
    """The normal deviate with this upper tail."""
    return -float(special.ndtri_exp(log_tail))
