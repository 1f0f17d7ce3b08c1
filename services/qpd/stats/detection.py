"""The smallest effect that a level and a number of rows can detect: L(n) read the other way."""

import math
from functools import lru_cache

from qpd.stats.design import Design, DesignError
from qpd.stats.registry import effect_scale, log_level

_DIGITS = 3
_TOLERANCE = 1e-4


@lru_cache(maxsize=4096)
def detectable_effect(design: Design, n: int, log_granted: float, rules: int = 1) -> float | None:
    """It has the design's power and direction, and is rounded up. None if no effect will do."""
    from scipy.optimize import brentq

    scale = effect_scale(design)

    def effect_at(stretch: float) -> float:
        if scale.ratio:
            return math.exp(stretch * math.log(design.effect))
        return scale.null + stretch * (design.effect - scale.null)

    @lru_cache
    def spare(stretch: float) -> float:
        """Above 0 if the effect is detected. Nearly linear, so its root takes few steps."""
        try:
            needed = log_level(design.model_copy(update={"effect": effect_at(stretch)}), n, rules)
        except (DesignError, ArithmeticError):
            return math.nan
        return math.sqrt(max(-needed, 0.0)) - math.sqrt(max(-log_granted, 0.0))

    low, high, step = 1.0, 1.0, 2.0
    while spare(low) > 0:
        low, high = low / 2, low
    while not spare(high) >= 0:
        if math.isnan(spare(high)):  # Past the largest effect, so close in on it.
            step = math.sqrt(step)
        else:
            low = high
        if step < 1 + _TOLERANCE or math.isnan(spare(low)):
            return None
        high = low * step
    is_bracketed = spare(low) < 0 < spare(high)
    try:
        stretch = brentq(spare, low, high, rtol=_TOLERANCE / 4) if is_bracketed else high
    except ValueError:  # Some effect between the two has no level.
        stretch = high
    distance = effect_at(stretch) - scale.null
    digits = _DIGITS - 1 - math.floor(math.log10(abs(distance)))
    steps = math.ceil(abs(distance) * 10**digits * (1 - _TOLERANCE))
    effect = round(scale.null + math.copysign(steps, distance) / 10**digits, digits)
    return float(min(max(effect, scale.lowest), scale.highest))
