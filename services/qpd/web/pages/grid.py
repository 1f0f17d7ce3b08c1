"""The rows and shades of the heat map."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

from qpd.client.asking import design_of
from qpd.stats.design import DesignError
from qpd.stats.registry import effect_scale, log_level

POWERS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
SHADES = (1, 3, 10, 30, 100, 300, 1000, 3000)
"""The least cost of each shade after the first. They are fixed, so a cheaper test looks it."""

_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_ROWS_ABOVE, _ROWS = 5, 8
_USUAL_LEVEL = 1e-3


def shade(cost: int) -> int:
    return bisect.bisect_right(SHADES, cost)


def size_class(samples: int) -> int:
    """The rows follow this and not the size itself, so that they seldom move under a reader."""
    return int(2 ** round(math.log2(max(samples, 1))))


def effects_for(
    test: str, options: Mapping[str, Any], samples: int, rules: int
) -> tuple[list[float], float]:
    """Round effects on both sides of the one that this many rows can just detect, and that one.

    Far from it, every cost is either one sample or out of reach.
    """
    scale = effect_scale(design_of({"test": test, "effect": 1, "power": 0.8, **options}))
    ladder, levels, errors = [], [], []
    for distance in (step * 10.0**power for power in range(-4, 2) for step in _STEPS):
        effect = scale.null + distance
        if options.get("alternative") == "less" and scale.signed:
            effect = scale.mirrored(effect)
            distance = abs(effect - scale.null)
        effect = round(effect, 1 - math.floor(math.log10(distance)))
        if effect in ladder:
            continue
        try:
            design = design_of({"test": test, "effect": effect, "power": 0.8, **options})
            levels.append(log_level(design, samples, rules))
            ladder.append(effect)
        except DesignError as error:
            errors.append(error)
        except ArithmeticError:
            continue
    if not ladder:
        raise errors[len(errors) // 2] if errors else DesignError("This design has no price.")
    detected = (place for place, level in enumerate(levels) if level <= math.log(_USUAL_LEVEL))
    middle = next(detected, len(ladder) - 1)
    first = max(min(middle - _ROWS_ABOVE, len(ladder) - _ROWS), 0)
    return ladder[first : first + _ROWS], ladder[middle]
