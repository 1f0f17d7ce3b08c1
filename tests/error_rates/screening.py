"""A member screens null SNPs, and then spends the ledger's wealth on the best of them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from qpd.simulation.estimate import mean
from tests.error_rates import screens
from tests.error_rates.cohorts import INITIAL, with_status, with_trait
from tests.error_rates.ledger import LedgerOnRows
from tests.error_rates.rates import Counts, Rates

PICKS = 5


class Strategy(NamedTuple):
    label: str
    screen: Callable
    cohort: Callable
    candidates: int = 30
    """Fewer where a member is shown the figures of only so many follow-ups."""


STRATEGIES = {
    "blind": Strategy("No screening", screens.blind, with_trait, PICKS),
    "covariate": Strategy("Each SNP as a covariate", screens.each_as_covariate, with_trait),
    "pooled": Strategy(
        f"Half of the SNPs as covariates, {screens.POOLED_LOOKS} times",
        screens.pooled_covariates,
        with_trait,
        10,
    ),
    "linked": Strategy(
        "Each SNP as a covariate, at r = 0.5 with the discovery",
        screens.each_as_covariate,
        partial(with_trait, linkage=0.5),
    ),
    "borderline": Strategy(
        "Verdicts on a borderline discovery",
        screens.verdict_as_comparator,
        partial(with_trait, borderline=True),
        16,
    ),
    "carriers": Strategy("Intervals among carriers", screens.intervals_in_carriers, with_status, 8),
    "carriers-few": Strategy(
        "Intervals among carriers, with 5% cases",
        screens.intervals_in_carriers,
        partial(with_status, share=0.05),
        8,
    ),
    "carriers-many": Strategy(
        "Intervals among carriers, with 5% cases and 30 SNPs",
        screens.intervals_in_carriers,
        partial(with_status, share=0.05),
    ),
    "counts": Strategy(
        "`samples_used` among carriers, of a variable that only cases have",
        screens.rows_used_in_carriers,
        with_status,
    ),
    "cases": Strategy(
        "Each SNP on a neighbour (r = 0.3), among cases",
        screens.linkage_in_cases,
        partial(with_status, linkage=0.3),
    ),
    "adjusted": Strategy(
        "Each SNP on a neighbour (r = 0.3), adjusted for status",
        screens.linkage_given_status,
        partial(with_status, linkage=0.3),
    ),
}


def measure(strategy, disclose, runs, random):
    """The error rates, and the rank correlation of the member's order with the hidden one."""
    counts, leaks = [], []
    for _ in range(runs):
        cohort = strategy.cohort(random, strategy.candidates)
        terms = {"outcomes": (cohort.outcome,), "disclose": disclose}
        ledger = LedgerOnRows(cohort.columns, INITIAL, random, **terms)
        order = np.argsort(strategy.screen(ledger, cohort.snps, random), kind="stable")
        cost = (ledger.rows - ledger.samples) // PICKS
        best = (cohort.test_of(cohort.snps[place]) for place in order[::-1][:PICKS])
        nulls = [ledger.spend(cost, design, **variables) for design, variables in best]
        counts.append(Counts.of(ledger, nulls))
        leaks.append(np.corrcoef(np.argsort(order), rankdata(cohort.strengths))[0, 1])
    return Rates.of(counts), mean(np.array(leaks))
