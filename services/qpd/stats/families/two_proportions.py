"""The difference between two groups' proportions."""

import math
from functools import lru_cache

import numpy as np

from qpd.stats.design import Design, Question
from qpd.stats.exact.permutation import Permutation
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


@lru_cache(maxsize=1024)
def _signals(design: Design) -> tuple[Signal, ...]:
    return tuple(two_group_signal(share_of(design), *pair) for pair in priced_pairs(design))


def _log_level(design: Design, rows: float) -> float:
    return max(signal.log_level(design, rows) for signal in _signals(design))


def _run(design: Design, question: Question, sample: Sample) -> Result:
    outcomes, marked = sample.indicator("column"), sample.split("by")
    successes, first_size = int(outcomes.sum()), int(marked.sum())
    if successes in (0, sample.size):
        raise no_variation(sample.name("column"))
    first_count = int((outcomes & marked).sum())
    second_count, second_size = successes - first_count, sample.size - first_size
    table = Permutation(
        np.arange(2), np.array([second_size, first_size]), np.array([second_count, first_count])
    )
    log_p, method = table.trend_test(design.alternative, "pooled z")
    first, second = first_count / first_size, second_count / second_size
    first_low, first_high = wilson(first_count, first_size)
    second_low, second_high = wilson(second_count, second_size)
    return sample.result(
        log_p=log_p,
        method=method,
        measure=f"difference in the proportion with {sample.label('column')}: "
        f"{sample.label('by')} minus {sample.label('by', marked=False)}",
        sign=first - second,
        estimate=first - second,
        # Newcombe's interval, from the two of Wilson.
        interval=(
            first - second - math.hypot(first - first_low, second_high - second),
            first - second + math.hypot(first_high - first, second - second_low),
        ),
        withhold=min(successes, sample.size - successes) < sample.min_group,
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
    check_design=check_reachable,
)
