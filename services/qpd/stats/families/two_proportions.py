"""The difference between two groups' proportions."""

import math
from functools import lru_cache

import numpy as np

from qpd.stats.design import Design, Question
from qpd.stats.exact.permutation import Permutation, permutation_of
from qpd.stats.exact.stratified import StratifiedPermutation, stratified_permutation_of
from qpd.stats.family import (
    BY,
    COHENS_H,
    SHARE,
    USABLE,
    Family,
    FamilyInfo,
    Option,
    share_of,
    two_in_each_group,
)
from qpd.stats.intervals import wilson
from qpd.stats.likelihood_power import Signal, two_group_signal
from qpd.stats.proportion_pairs import check_reachable, priced_pairs
from qpd.stats.result import Result
from qpd.stats.sample import Sample, no_variation
from qpd.stats.strata import Codes, Mask, counts_by
from qpd.stats.tails import Z_95


@lru_cache(maxsize=1024)
def _signals(design: Design) -> tuple[Signal, ...]:
    return tuple(two_group_signal(share_of(design), *pair) for pair in priced_pairs(design))


def _log_level(design: Design, rows: float) -> float:
    return max(signal.log_level(design, rows) for signal in _signals(design))


def _pooled_difference(outcomes: Mask, marked: Mask) -> tuple[float, tuple[float, float]]:
    """With Newcombe's interval, from the two of Wilson."""
    first_count, first_size = int((outcomes & marked).sum()), int(marked.sum())
    second_count, second_size = int(outcomes.sum()) - first_count, len(marked) - first_size
    first, second = first_count / first_size, second_count / second_size
    first_low, first_high = wilson(first_count, first_size)
    second_low, second_high = wilson(second_count, second_size)
    return first - second, (
        first - second - math.hypot(first - first_low, second_high - second),
        first - second + math.hypot(first_high - first, second - second_low),
    )


def _stratified_difference(
    outcomes: Mask, marked: Mask, strata: Codes
) -> tuple[float, tuple[float, float] | None]:
    """Mantel and Haenszel's, with Sato's variance, which holds for small strata as for large."""
    d, c, b, a = counts_by(strata, 2 * marked + outcomes, 4).T.astype(np.float64)
    first, second = a + b, c + d
    total = first + second
    weight = float((first * second / total).sum())
    difference = float(((a * second - c * first) / total).sum()) / weight
    lean = (first**2 * c - second**2 * a + first * second * (second - first) / 2) / total**2
    variance = float((difference * lean + (a * d + b * c) / (2 * total)).sum()) / weight**2
    if variance <= 1e-15:
        return difference, None
    margin = Z_95 * math.sqrt(variance)
    return difference, (max(difference - margin, -1.0), min(difference + margin, 1.0))


def _run(design: Design, question: Question, sample: Sample) -> Result:
    outcomes, marked = sample.indicator("column"), sample.split("by")
    if outcomes.all() or not outcomes.any():
        raise no_variation(sample.name("column"))
    table: Permutation | StratifiedPermutation
    interval: tuple[float, float] | None
    if sample.strata is None:
        table, name = permutation_of(marked.astype(np.float64), outcomes), "pooled z"
        difference, interval = _pooled_difference(outcomes, marked)
    else:
        table = stratified_permutation_of(marked.astype(np.float64), outcomes, sample.strata)
        name = "Cochran-Mantel-Haenszel"
        difference, interval = _stratified_difference(outcomes, marked, sample.strata)
    log_p, method = table.trend_test(design.alternative, name)
    return sample.result(
        log_p=log_p,
        method=method,
        measure=f"difference in the proportion with {sample.label('column')}: "
        f"{sample.label('by')} minus {sample.label('by', marked=False)}",
        sign=difference,
        estimate=difference,
        interval=interval,
        withhold=sample.singles_out(sample.values("column"), marked),
        textbook_log_p=table.textbook_log_p(design.alternative),
    )


FAMILY = Family(
    info=FamilyInfo(
        name="two-proportions",
        summary="The difference between two groups' proportions",
        effect=COHENS_H,
        options=(
            SHARE,
            Option("frequency", "the second group's proportion, if either is outside 0.2 to 0.8"),
            USABLE,
        ),
        roles=(Option("column", "the yes-or-no outcome", required=True, needs="binary"), BY),
    ),
    least_rows=two_in_each_group,
    log_level=_log_level,
    run=_run,
    must_vary=("column", "by"),
    check_design=check_reachable,
)
