"""The families as rules 1 priced and ran them, where that differs from today.

Rules 1 has no guard against skew or unequal variance, and prices the textbook tests. Released
ledgers are audited against these, so no figure here may ever change.
"""

import math
from dataclasses import replace

import numpy as np

from qpd.stats.covariates import standardised
from qpd.stats.design import Alternative, Design, Question
from qpd.stats.exact.coarse import count_groups, safer
from qpd.stats.exact.textbook import PValue
from qpd.stats.families import (
    anova,
    correlation,
    mann_whitney,
    paired_t,
    regression,
    t,
    two_sample_t,
    z,
)
from qpd.stats.family import USABLE, Family, share_of
from qpd.stats.group_means import Squares
from qpd.stats.least_squares import fit_slope
from qpd.stats.means import Inference, Mean
from qpd.stats.power import (
    log_level_f,
    log_level_normal,
    log_level_t,
    log_sides,
    normal_critical,
    t_critical,
)
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.slopes import LEAST_SQUARES, count_slope, textbook_slope
from qpd.stats.tails import log_t_tail
from qpd.stats.welch import satterthwaite, welch_p_value

_LOPSIDED = 0.2 - 1e-9


def as_released(family: Family) -> Family:
    info = family.info
    plain = replace(info, options=tuple(o for o in info.options if o.required or o == USABLE))
    match info.name:
        case "z":
            return replace(family, run=_z)
        case "t" | "paired-t":
            return replace(family, run=_t)
        case "two-sample-t":
            return replace(family, log_level=_student_level, run=_two_sample_t, power=_welch_power)
        case "mann-whitney":
            return replace(
                family, log_level=mann_whitney.unguarded_level, run=mann_whitney.run_unguarded
            )
        case "correlation":
            return replace(
                family,
                info=plain,
                least_rows=lambda design: 4,
                log_level=_correlation_level,
                run=_correlation,
            )
        case "regression":
            return replace(
                family,
                info=plain,
                least_rows=lambda design: 3,
                log_level=_regression_level,
                run=_regression,
            )
        case "anova":
            return replace(
                family,
                info=plain,
                least_rows=lambda design: (design.groups or 2) + 1,
                log_level=_anova_level,
                run=_anova,
            )
    return family


def _student_level(design: Design, rows: float) -> float:
    share = min(share_of(design), 1 - share_of(design))
    smaller, df = rows * share, rows - 2
    if share < _LOPSIDED:
        # Welch's statistic now has little more than the smaller group's degrees of freedom.
        smaller = smaller if smaller >= 10 else max(2, math.floor(smaller))
        df = smaller - 1
    return log_level_t(design, abs(design.effect) * math.sqrt(smaller * (1 - share)), df)


def _welch_power(design: Design, rows: float, log_level: float) -> float:
    """Welch's power where the variances are equal, taking his degrees of freedom as fixed."""
    share = share_of(design)
    dfs = (max(1, round(rows * share) - 1), max(1, round(rows * (1 - share)) - 1))
    side: Alternative = "two-sided" if design.alternative == "two-sided" else "greater"
    shift = abs(design.effect) * math.sqrt(rows * share * (1 - share))
    weight = 1 - share
    df = satterthwaite(weight, *dfs)
    low, high = 0.0, design.power
    for _ in range(8):
        middle = (low + high) / 2
        log_p, _ = welch_p_value(t_critical(middle, shift, df), weight, *dfs, side)
        low, high = (middle, high) if log_p <= log_level else (low, middle)
    return high


def _correlation_level(design: Design, rows: float) -> float:
    if design.power >= 0.5:
        return _log_fisher_level(design, rows)
    # Fisher's approximation is poor in the tail that a low power asks about. Holding one column
    # fixed gives a noncentral t, whose narrower spread errs on the safe side there.
    shift = abs(design.effect) * math.sqrt((rows - 2) / (1 - design.effect**2))
    half = design.model_copy(update={"power": 0.5})
    return min(log_level_t(design, shift, rows - 2), _log_fisher_level(half, rows))


def _log_fisher_level(design: Design, rows: float) -> float:
    # Fisher's atanh(r) is nearly normal, with variance 1 / (n - 3).
    r, root = abs(design.effect), math.sqrt(rows - 3)
    critical = normal_critical(design, (math.atanh(r) + r / (2 * (rows - 1))) * root) / root
    level = log_sides(design) + log_t_tail(math.sinh(critical) * math.sqrt(rows - 2), rows - 2)
    # On a few rows that can promise more than a z test would, or than one more row does.
    if rows < 10:
        level = max(level, _log_fisher_level(design, rows + 1))
    return max(level, log_level_normal(design, r * math.sqrt(rows / (1 - r * r))))


def _regression_level(design: Design, rows: float) -> float:
    return log_level_t(design, math.sqrt(design.effect * rows), rows - 2)


def _anova_level(design: Design, rows: float) -> float:
    groups = design.groups or 2
    return log_level_f(design.power, design.effect**2 * rows, groups - 1, rows - groups)


def _with_counts(textbook: Inference, counted: PValue | None) -> Inference:
    return textbook._replace(p_value=safer(textbook.p_value, counted))


def _z(design: Design, question: Question, sample: Sample) -> Result:
    mean = Mean.of(sample.values("column"), sample.name("column"), question.mu)
    return mean.result(sample, z.textbook(mean, question.sigma or math.nan, design.alternative))


def _t(design: Design, question: Question, sample: Sample) -> Result:
    mean = (t.mean_of if design.test == "t" else paired_t.mean_of)(question, sample)
    return mean.result(sample, mean.student(design.alternative))


def _two_sample_t(design: Design, question: Question, sample: Sample) -> Result:
    marked = sample.split("by", least=2)
    difference, welch = two_sample_t.welch(sample, marked, design.alternative)
    counted = count_groups(sample.values("column"), marked, design.alternative, None)
    return two_sample_t.result(sample, difference, _with_counts(welch, counted))


def _correlation(design: Design, question: Question, sample: Sample) -> Result:
    sample.require_rows(4)
    fit, side = fit_slope(sample, "column", "other"), design.alternative
    textbook = textbook_slope(fit, side, correlation.PEARSON)
    return correlation.result(sample, fit, _with_counts(textbook, correlation.count(sample, side)))


def _regression(design: Design, question: Question, sample: Sample) -> Result:
    fit, side = fit_slope(sample, "column", "predictor"), design.alternative
    counted = count_slope(sample, sample.values("column"), sample.values("predictor"), side)
    textbook = textbook_slope(fit, side, LEAST_SQUARES)
    return regression.result(sample, fit, _with_counts(textbook, counted))


def _anova(design: Design, question: Question, sample: Sample) -> Result:
    groups = anova.groups_of(sample)
    values, sizes = standardised(sample.values("column"))[0], np.bincount(groups)
    means = np.bincount(groups, values) / sizes
    between, within = float(sizes @ means**2), float(((values - means[groups]) ** 2).sum())
    squares = Squares(between, within, len(sizes) - 1, sample.size - len(sizes))
    textbook = anova.textbook(sample, squares)
    p_value = safer(textbook, anova.count(sample, groups))
    return anova.result(sample, squares, p_value, textbook.log_p)
