"""What the guards of `contrasts.py` cost in power on normal rows, so that L(n) can allow for it.

The cost depends on the predictor's kurtosis k. The sandwich error has about n / k degrees of
freedom, and the predictor's sum of squares varies between samples by sqrt((k - 1) / n) of itself.
"""

import math
from typing import NamedTuple

from scipy import special

from qpd.stats.design import Design
from qpd.stats.exact.textbook import deviate_of
from qpd.stats.family import share_of
from qpd.stats.power import chi2_critical, log_level_f, log_level_t, log_sides, t_critical
from qpd.stats.tails import log_chi2_tail, log_t_tail
from qpd.stats.welch import BANERJEE_FROM, satterthwaite

NORMAL_KURTOSIS = 3.0
_EVEN_KURTOSIS = 4.0
_MANY_ROWS = 800
_LARGER_OF_TWO = 0.2
"""What taking the larger of two variances costs, in standard deviations of their ratio.

The figure is from simulation. A large effect pays more, as that ratio is then much of its noise.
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

    A normal predictor keeps about a third of the textbook's. On many rows, that loss changes little
    at usual levels and would tax every large effect. So it is waived there, up to a kurtosis of 4,
    and hardly at all on few rows or for a lopsided predictor.
    """
    evenness = min(1.0, _EVEN_KURTOSIS * df / textbook_df)
    waived = (_EVEN_KURTOSIS - 1) * evenness / max(textbook_df, _MANY_ROWS)
    return 1 / max(1 / df - waived, 1 / textbook_df)


class Assured(NamedTuple):
    """A fixed predictor whose t test has the power that the guarded test has on a random one."""

    rows: float
    shift: float
    kurtosis: float

    def df(self, terms: int) -> float:
        """The sandwich test's, in a model with this many terms."""
        textbook_df = max(self.rows - terms, 1.0)
        return sandwich_df(max((self.rows - 1) / self.kurtosis - 1, 1.0), textbook_df)


def assured(power: float, f_squared: float, rows: float, kurtosis: float) -> Assured:
    # Among very lopsided rows, one more would change the level by less than rounding does.
    if kurtosis > 100:
        step = kurtosis / 100
        rows = math.floor(rows / step) * step
    z = max(float(special.ndtri(power)), 0.0)
    # The log p-value is about rows / 2k * log(1 + k f^2). Its log varies with the errors, which a
    # noncentral t allows for, and with the predictor, which moves its quantile a little further.
    effect = kurtosis * f_squared
    response = effect / (1 + effect) / math.log1p(effect)
    from_errors = 2 * response * math.sqrt((1 / f_squared + kurtosis / 2) / rows)
    from_predictor = math.sqrt(max(kurtosis - 1, 0.0) / rows)
    further = from_predictor**2 / (math.hypot(from_errors, from_predictor) + from_errors)
    rows *= math.exp(-z * further)
    # The ratio of the sandwich variance to the textbook's has sqrt(2) times the predictor's spread.
    lost = (
        (_LARGER_OF_TWO + max(z, 0.8) * f_squared / (1 + f_squared)) * math.sqrt(2) * from_predictor
    )
    # Where the waiver in `sandwich_df` fades, a sample that is more lopsided loses twice over.
    kurtosis *= 1 + z * from_predictor * min(1.0, _EVEN_KURTOSIS / kurtosis) ** 2
    return Assured(rows, math.sqrt(f_squared * rows / (1 + lost)), kurtosis)


def _log_level(design: Design, shift: float, df: float) -> float:
    # Past this the critical value is in proportion to the shift, and slow to find directly.
    reach = 31 + 15 * math.sqrt(df)
    if shift <= reach:
        return log_level_t(design, shift, df)
    return log_sides(design) + log_t_tail(t_critical(design.power, reach, df) * shift / reach, df)


def least_slope_rows(design: Design) -> float:
    """About two people in the smaller group, or two carriers."""
    return max(4.0, 2 * predictor_kurtosis(design))


def log_level_slope(design: Design, f_squared: float, rows: float) -> float:
    fixed = assured(design.power, f_squared, rows, predictor_kurtosis(design))
    return _log_level(design, fixed.shift, fixed.df(terms=2))


def log_level_welch(design: Design, rows: float) -> float:
    """The df pass from Satterthwaite's to the smaller group's as Banerjee's bound grows likely."""
    share = min(share_of(design), 1 - share_of(design))
    # Even groups differ in size by chance.
    imbalance = max(1 - share / (1 - share), 2.4 / math.sqrt(rows))
    bounded_from = math.sqrt(BANERJEE_FROM / (1 - share) / imbalance)

    def level(effect: float) -> float:
        f_squared = effect**2 * share * (1 - share)
        fixed = assured(design.power, f_squared, rows, two_valued_kurtosis(share))
        smaller, larger = (max(fixed.rows * each - 1, 1.0) for each in (share, 1 - share))
        nearness = min(1.0, effect / bounded_from) ** 4
        df = 1 / ((1 - nearness) / satterthwaite(1 - share, smaller, larger) + nearness / smaller)
        return _log_level(design, fixed.shift, df)

    effect = abs(design.effect)
    # A very large effect can lose more by the bound than it gains, and must not be the dearer.
    return max(level(effect), level(bounded_from)) if 0.5 < effect < bounded_from else level(effect)


def log_level_groups(design: Design, share: float, rows: float) -> float:
    """The guards cost most when the smallest group alone differs, so that is what is priced."""
    groups, power = design.groups or 2, design.power
    # Three even groups cost as much as a kurtosis of 2, by simulation.
    kurtosis = max(two_valued_kurtosis(share), min(groups - 1, 2))
    fixed = assured(power, design.effect**2, rows, kurtosis)
    # That group's contrast counts as the normal deviate that has the same level at this power.
    one_sided = design.model_copy(update={"alternative": "greater"})
    log_tail = _log_level(one_sided, fixed.shift, fixed.df(terms=groups))
    shift = max(deviate_of(log_tail) + float(special.ndtri(power)), 0.0)
    # The guards take their share of the contrasts that have no effect, too.
    taken = (groups - 2) * 2 * _LARGER_OF_TWO * math.sqrt(2 * groups / fixed.rows)
    noncentrality = max(shift**2 - taken, 0.0)
    guarded = log_chi2_tail(chi2_critical(power, noncentrality, groups - 1), groups - 1)
    return max(guarded, log_level_f(power, design.effect**2 * rows, groups - 1, rows - groups))
