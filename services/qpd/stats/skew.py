"""A correction of one mean's t for skew. It helps, but no test of a mean is valid on all rows."""

import math

from qpd.stats.sample import Floats

WARNING = (
    "The values are skewed, so the p-value of their mean may be too small. "
    "The test corrects for this only in part."
)


def clear_skew(standardised: Floats) -> tuple[float, bool]:
    """The skewness to correct for, and whether it deserves a warning.

    It is 0 where normal rows could show as much, so that they keep their power. Otherwise it is
    the far end of its 95% interval, as the rows that mislead are those that understate it.
    """
    n, squares = len(standardised), standardised**2
    if n < 4:
        return 0.0, False
    skew = float(squares @ standardised) * n / ((n - 1) * (n - 2))
    if_normal = math.sqrt(6 * n * (n - 1) / ((n - 2) * (n + 1) * (n + 3)))
    if abs(skew) <= 2 * if_normal:
        return 0.0, False
    influence = standardised * (squares - 3) - 1.5 * skew * squares
    error = max(float(influence.std()) / math.sqrt(n), if_normal)
    return skew + math.copysign(2 * error, skew), abs(skew) > max(3 * if_normal, 0.2)


def corrected_t(t: float, skew: float, rows: int) -> float:
    """Student's t, moved towards 0 if the null mean lies towards the long tail.

    Rows that happen to lack that tail have both too low a mean and too small a spread. This is the
    likelihood root of a gamma law with the rows' skewness. To first order it is Johnson's (1978)
    modified t, and unlike his it keeps rising with t.
    """
    stretch = -t * skew / (2 * math.sqrt(rows))
    if stretch < 1e-6:
        return t
    ratio = math.sqrt(2 * (math.log1p(stretch) - stretch / (1 + stretch))) / stretch
    return math.copysign(max(abs(t) * ratio - abs(skew) / (6 * math.sqrt(rows)), 0.0), t)
