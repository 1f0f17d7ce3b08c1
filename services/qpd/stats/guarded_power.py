"""What the guards of `contrasts.py` cost in power on normal rows, so that L(n) can allow for it.

The cost depends on the predictor's kurtosis k. The sandwich error has about n / k degrees of
freedom, and the predictor's sum of squares varies between samples by sqrt((k - 1) / n) of itself.
"""

import math

from scipy import special

from qpd.stats.design import Design
from qpd.stats.power import log_level_t

NORMAL_KURTOSIS = 3.0
_MANY_ROWS = 800
_LARGER_OF_TWO = 0.2
"""What taking the larger of two variances costs, in standard deviations of their ratio.

It would be 0.4 if neither were noisier than the other. The figure is from simulation.
"""


def two_valued_kurtosis(share: float) -> float:
    return 1 / (share * (1 - share)) - 3


def predictor_kurtosis(design: Design) -> float:
    """Of two values, of a genotype in Hardy-Weinberg proportions, or else of a normal variable."""
    known = []
    if design.share is not None:
        known.append(two_valued_kurtosis(design.share))
    if design.frequency is not None:
        known.append(1 / (2 * design.frequency * (1 - design.frequency)))
    return max(known, default=NORMAL_KURTOSIS)


def sandwich_df(df: float, textbook_df: float) -> float:
    """The degrees of freedom that the sandwich test uses, given Bell and McCaffrey's.

    A normal predictor keeps a third of the textbook's. On many rows, that loss changes little at
    usual levels and would tax every large effect. So it is waived there, and hardly at all on few
    rows or for a lopsided predictor.
    """
    evenness = min(1.0, NORMAL_KURTOSIS * df / textbook_df)
    waived = (NORMAL_KURTOSIS - 1) * evenness / max(textbook_df, _MANY_ROWS)
    return 1 / max(1 / df - waived, 1 / textbook_df)


def expected_df(rows: float, kurtosis: float, textbook_df: float) -> float:
    df = min((rows - 1) / kurtosis - 1, textbook_df) if kurtosis > 1 else textbook_df
    return sandwich_df(max(df, 1.0), textbook_df)


def assured_rows(power: float, f_squared: float, rows: float, kurtosis: float) -> float:
    """The rows with a fixed predictor that give the power which these give with a random one.

    The log p-value is about rows / 2k * log(1 + k f^2). Its quantile moves with the sum of two
    variances: one from the errors, which a noncentral t allows for, and one from the predictor.
    """
    effect = kurtosis * f_squared
    response = effect / (1 + effect) / math.log1p(effect)
    from_errors = 2 * response * math.sqrt((1 / f_squared + kurtosis / 2) / rows)
    from_predictor = math.sqrt(max(kurtosis - 1, 0.0) / rows)
    extra = from_predictor**2 / (math.hypot(from_errors, from_predictor) + from_errors)
    return rows * math.exp(-max(float(special.ndtri(power)), 0.0) * extra)


def kept_by_guards(rows: float, kurtosis: float) -> float:
    """The share of a squared statistic that is left by the larger of two estimated variances."""
    return 1 / (1 + _LARGER_OF_TWO * math.sqrt(2 * max(kurtosis - 1, 0.0) / rows))


def least_slope_rows(design: Design) -> float:
    """About two people in the smaller group, or two carriers."""
    return max(4.0, 2 * predictor_kurtosis(design))


def log_level_slope(design: Design, f_squared: float, rows: float) -> float:
    kurtosis = predictor_kurtosis(design)
    assured = max(assured_rows(design.power, f_squared, rows, kurtosis), 3.0)
    shift = math.sqrt(f_squared * assured * kept_by_guards(rows, kurtosis))
    return log_level_t(design, shift, expected_df(assured, kurtosis, assured - 2))
