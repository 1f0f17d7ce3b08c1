"""A design's options, from the shares and frequencies of all the rows that inform its test."""

import math
from collections.abc import Callable, Mapping

from qpd.stats.design import Design

_EVEN = (0.435, 0.565)
"""The bands of shares from 0.45 to 0.55, for which the default of a half stands."""
_RARE = 0.2
_USUAL = (0.2, 0.8)
"""The proportions that are priced with no `frequency`."""


def options_for(design: Design, pooled: Mapping[str, float]) -> dict[str, float | None]:
    """Where a default agrees with them, it stands."""
    found: dict[str, float | None] = dict(pooled)
    share, frequency = pooled.get("share", 0.5), pooled.get("frequency", 0.5)
    if design.test in ("chi2", "anova"):
        found = {field: mean if mean < _RARE else None for field, mean in pooled.items()}
    elif "share" in found and _EVEN[0] < share < _EVEN[1]:
        found["share"] = None
    if "event_share" in found:  # A band is cautious about the rarer value, which may be no event.
        found["event_share"] = pooled["event_share"] - 0.03 * max(1 - pooled["event_share"], 0)
    # The facts give the frequency in all rows. If the effect is true, the second group's differs.
    if design.test == "snp" and design.trait is None:
        ratio = design.effect
        found["frequency"] = _second_group(
            frequency, share, lambda f: ratio * f / (1 + (ratio - 1) * f)
        )
    elif design.test == "two-proportions":
        second = _second_group(frequency, share, lambda f: _moved(f, design.effect))
        found["frequency"] = unusual(second, design.effect)
    return {field: mean and _tidy(field, mean) for field, mean in found.items()}


def _second_group(pooled: float, share: float, first_of: Callable[[float], float]) -> float:
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        is_over = share * first_of(middle) + (1 - share) * middle > pooled
        low, high = (low, middle) if is_over else (middle, high)
    return high


def _moved(proportion: float, h: float) -> float:
    return math.sin(min(max(math.asin(math.sqrt(proportion)) + h / 2, 0), math.pi / 2)) ** 2


def unusual(proportion: float, h: float) -> float | None:
    """The proportion to price from, unless the default covers it or the effect cannot be there."""
    pair = (_tidy("frequency", proportion), _moved(_tidy("frequency", proportion), h))
    is_usual = all(_USUAL[0] <= each <= _USUAL[1] for each in pair)
    return None if is_usual or not 1e-6 < pair[1] < 1 - 1e-6 else pair[0]


def _tidy(field: str, mean: float) -> float:
    """Three digits of the rarer side, within the range that a design allows."""
    if field == "event_share":
        return max(float(f"{mean:.3g}"), 0.0001)
    rarer = max(float(f"{min(mean, 1 - mean):.3g}"), 0.0001 if field == "share" else 0.000001)
    return rarer if mean <= 0.5 else round(1 - rarer, 9)
