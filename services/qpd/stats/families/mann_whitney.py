"""Whether one group's values tend to exceed the other's, by their ranks."""

import math
from functools import lru_cache, partial

import numpy as np
from scipy import special

from qpd.stats.design import Alternative, Design, Question
from qpd.stats.exact.permutation import Integers, Permutation
from qpd.stats.exact.stratified import StratifiedPermutation
from qpd.stats.exact.textbook import MOST_EXCESS, PValue, log_p_from_tails
from qpd.stats.exact.tilting import ConditionalScore
from qpd.stats.family import (
    BY,
    COLUMN,
    SHARE,
    USABLE,
    Effect,
    Family,
    FamilyInfo,
    share_of,
    two_in_each_group,
)
from qpd.stats.likelihood_power import Signal
from qpd.stats.ranks import Ties, brunner_munzel_level, superiority
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.tails import Z_95, log_normal_tail

_SMALL_GROUP = 8
"""Up to this size the normal approximation is not tried, as in SciPy."""


@lru_cache(maxsize=1024)
def _signal(design: Design) -> Signal:
    """The signal of two normal groups that differ by a shift.

    r^2 / 2n is the rate at which the null chance of the observed P(X > Y) falls. In the limit the
    ranks are uniform on (0, 1), and the rate is the gain of a logistic fit of the group on them.
    """
    share = min(share_of(design), 1 - share_of(design))
    chance, balance = max(design.effect, 1 - design.effect), share * (1 - share)
    # Gauss-Legendre nodes crowd towards the ends, where a small group's ranks gather.
    nodes, weights = np.polynomial.legendre.leggauss(200)
    scale = 1e4 / balance
    limit = ConditionalScore(
        nodes / 2, np.ones((200, 1)), scale * weights / 2, np.full(200, special.logit(share))
    )
    tilt = limit.tilt(scale * balance * (chance - 0.5))
    if tilt is None:
        raise ArithmeticError(f"no rate was found for {design!r}")
    # Var U / n = balance * Var Phi(X), and Owen's T gives that variance.
    spread = chance * (1 - chance) - 2 * special.owens_t(special.ndtri(chance), 1 / math.sqrt(3))
    variance = tilt.slope**2 * balance * spread
    # The groups' sizes vary too, and the rate is roughly proportional to their entropy.
    rate = tilt.gain / scale
    variance += (rate * (1 - 2 * share)) ** 2 / balance
    # A finite sample's tail falls short of that rate by about one row of the smaller group.
    return Signal.from_moments(rate, variance, lost=rate / balance)


def unguarded_level(design: Design, rows: float) -> float:
    return _signal(design).log_level(design, rows)


def _log_level(design: Design, rows: float) -> float:
    return max(unguarded_level(design, rows), brunner_munzel_level(design, rows))


def _rank_sum_test(ranks: Permutation, alternative: Alternative) -> tuple[PValue, float]:
    """The p-value, and that of the normal approximation."""
    spread = ranks.spread * math.sqrt(ranks.total / (ranks.total - 1))
    # The scores are twice the ranks, so half a rank is one unit of score.
    log_p = log_p_from_tails(
        lambda side: log_normal_tail((side * ranks.deviation - 1 / ranks.step) / spread),
        ranks.deviation,
        alternative,
    )
    smallest = min(ranks.drawn, ranks.total - ranks.drawn)
    if smallest <= _SMALL_GROUP or not ranks.normal_holds(alternative, spread):
        return ranks.exact_test(alternative), log_p
    return PValue(log_p, "Mann-Whitney normal approximation"), log_p


def _estimate(first: Integers, second: Integers) -> tuple[float, tuple[float, float] | None]:
    """P(X > Y) with ties halved, and DeLong's interval on the logit scale, from counts by value."""
    first_size, second_size = int(first.sum()), int(second.sum())
    beaten = (np.cumsum(second) - second / 2) / second_size
    beating = 1 - (np.cumsum(first) - first / 2) / first_size
    chance = float(first @ beaten) / first_size
    if chance in (0, 1):
        return chance, None
    variance = first @ (beaten - chance) ** 2 / (first_size * (first_size - 1))
    variance += second @ (beating - chance) ** 2 / (second_size * (second_size - 1))
    centre, margin = special.logit(chance), Z_95 * math.sqrt(variance) / (chance * (1 - chance))
    return chance, (special.expit(centre - margin), special.expit(centre + margin))


def _run(design: Design, question: Question, sample: Sample, guarded: bool = True) -> Result:
    marked, alternative = sample.split("by", least=2), design.alternative
    codes, sizes = sample.classes("column")
    ties = Ties.of(codes, marked, sample.strata)
    ranks: Permutation | StratifiedPermutation
    if sample.strata is None:
        ranks = Permutation(2 * np.cumsum(sizes) - sizes, sizes, ties.first)
        p_value, textbook = _rank_sum_test(ranks, alternative)
        found = superiority(ties)
        estimate, interval = _estimate(ties.first, ties.second)
    else:
        ranks = ties.permutation()
        p_value = ranks.trend_test(alternative, "van Elteren")
        found, textbook = superiority(ties), ranks.textbook_log_p(alternative)
        estimate, interval = found.chance, found.interval()
    # With two values, P(X > Y) is a half only if the groups have one distribution.
    if guarded and len(sizes) > 2:
        log_p = found.log_p(alternative)
        if log_p > p_value.log_p + math.log1p(MOST_EXCESS):
            p_value = PValue(log_p, "Brunner-Munzel")
    return sample.result(
        log_p=p_value.log_p,
        method=p_value.method,
        measure=f"chance that {sample.name('column')} is higher with {sample.label('by')} "
        f"than with {sample.label('by', marked=False)}",
        sign=ranks.deviation,
        estimate=estimate,
        interval=interval,
        withhold=sample.singles_out(sample.values("column"), marked),
        textbook_log_p=textbook,
    )


run_unguarded = partial(_run, guarded=False)
"""The test of whether the groups have one distribution, which unequal spreads make reject."""

FAMILY = Family(
    info=FamilyInfo(
        name="mann-whitney",
        summary="Whether one group's values tend to exceed the other's",
        effect=Effect("P(X > Y)", 0.5, 0.01, 0.99, (0.52, 0.54, 0.56, 0.64, 0.71)),
        options=(SHARE, USABLE),
        roles=(COLUMN, BY),
    ),
    least_rows=two_in_each_group,
    log_level=_log_level,
    run=_run,
    must_vary=("by",),
)
