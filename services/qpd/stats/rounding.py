"""What a follow-up publishes: an estimate too coarse to show what one covariate did to it.

Adding a null variable to a model moves an estimate by a few hundredths of a standard error, and in
full precision that move gives away the variable's own statistic. Plain rounding would still give it
away wherever an estimate lies near a boundary, so the custodian's secret decides the way to round.
"""

import math

from qpd.stats.result import Result, Rounded

_INTERVAL_IN_ERRORS = 3.92
_FINEST, _COARSEST = 0.5, 0.75
"""A step is the largest round number under a limit, which lies between so many standard errors."""


def rounded(result: Result, is_ratio: bool, chances: tuple[float, float]) -> Rounded:
    """`chances` are two secret numbers from 0 to 1. On average a rounded figure is the true one."""
    limit = _FINEST + (_COARSEST - _FINEST) * chances[0]

    def coarse(value: float | None) -> float | None:
        error = _standard_error(result, is_ratio, value)
        if value is None or error is None:
            return None
        exponent = math.floor(math.log10(limit * error))
        digit = next((d for d in (5, 2) if d * 10.0**exponent <= limit * error), 1)
        steps = math.floor(value / (digit * 10.0**exponent) + chances[1])
        return float(f"{max(steps, 1) * digit if is_ratio else steps * digit}e{exponent}")

    estimate, (low, high) = coarse(result.estimate), result.interval or (None, None)
    return Rounded(
        measure=result.measure,
        estimate=estimate,
        interval=None if estimate is None else (coarse(low), coarse(high)),
        direction=result.direction,
        effect_allele=result.effect_allele,
        warning=result.warning,
    )


def could_round_to(
    result: Result, is_ratio: bool, exact: float | None, published: float | None
) -> bool:
    """Whether some secret would round this figure of the result to the published one."""
    error = _standard_error(result, is_ratio, exact)
    if exact is None or error is None or published is None:
        return error is None and published is None
    return abs(published - exact) <= _COARSEST * error * (1 + 1e-6) + 1e-15 * abs(exact)


def _standard_error(result: Result, is_ratio: bool, value: float | None) -> float | None:
    """In the units of the value. A ratio's grows in proportion to it."""
    low, high = result.interval or (None, None)
    if value is None or low is None or high is None or (is_ratio and low <= 0):
        return None
    width = value * (math.log(high) - math.log(low)) if is_ratio else high - low
    return width / _INTERVAL_IN_ERRORS if 1e-300 < width < 1e300 else None
