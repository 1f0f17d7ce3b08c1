"""Cohen's h fixes two proportions only once one of them is known. These are the pairs priced."""

import math

from qpd.stats.design import Design, DesignError

_MIDDLE = (0.2, 0.8)
"""Without --frequency, the price holds for any two proportions in this range."""


def priced_pairs(design: Design) -> list[tuple[float, float]]:
    """Pairs of the proportion under the effect and the one that it is compared with."""
    effect = design.effect
    if design.frequency is not None:
        return [(_proportion(_angle(design.frequency) + effect), design.frequency)]
    spare = max(0.0, _angle(_MIDDLE[1]) - _angle(_MIDDLE[0]) - abs(effect)) / 2
    centres = (math.pi / 2 - spare, math.pi / 2, math.pi / 2 + spare)
    return [(_proportion(mid + effect / 2), _proportion(mid - effect / 2)) for mid in centres]


def check_reachable(design: Design) -> None:
    if design.frequency is None:
        return
    angle = _angle(design.frequency)
    if not 1e-4 < angle + design.effect < math.pi - 1e-4:
        raise DesignError(
            f"No proportion lies --effect {design.effect:g} away from --frequency "
            f"{design.frequency:g}. The effect must be between {-angle:.3g} and "
            f"{math.pi - angle:.3g}."
        )


def _angle(proportion: float) -> float:
    return 2 * math.asin(math.sqrt(proportion))


def _proportion(angle: float) -> float:
    return math.sin(angle / 2) ** 2
