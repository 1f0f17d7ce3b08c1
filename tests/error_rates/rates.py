"""Counts from one ledger, and the error rates of many."""

from typing import NamedTuple

import numpy as np

from qpd.simulation.estimate import Estimate, mean, mfdr
from tests.error_rates.ledger import DEFAULT_POLICY

STANDARD_ERRORS = 3


class Counts(NamedTuple):
    true_signals: int
    false_signals: int
    true_discoveries: int
    false_discoveries: int
    null_levels: float
    spent: float

    @classmethod
    def of(cls, ledger, nulls):
        """`nulls` are the tests of true nulls. Every other discovery is of a real effect."""
        signals, discoveries = (sum(t.rewarded for t in nulls), sum(t.discovery for t in nulls))
        return cls(
            true_signals=sum(test.rewarded for test in ledger.history) - signals,
            false_signals=signals,
            true_discoveries=sum(test.discovery for test in ledger.history) - discoveries,
            false_discoveries=discoveries,
            null_levels=sum(test.level for test in nulls),
            spent=ledger.spent,
        )


class Rates(NamedTuple):
    signals: Estimate
    """mFDR over rewarded discoveries, which is what the bound covers."""
    discoveries: Estimate
    """mFDR over all discoveries."""
    fdr: Estimate
    nulls_alone: Estimate
    """mFDR over signals, with the real effects left out of its denominator."""
    per_level: Estimate
    """False discoveries over the sum of their tests' levels: 1 for tests chosen blind."""
    spent: Estimate

    @classmethod
    def of(cls, runs, eta=DEFAULT_POLICY.eta):
        counts = Counts(*np.array(runs, dtype=float).T)
        true, false = counts.true_discoveries, counts.false_discoveries
        return cls(
            signals=mfdr(counts.true_signals, counts.false_signals, eta),
            discoveries=mfdr(true, false, eta),
            fdr=mean(false / np.maximum(true + false, 1)),
            nulls_alone=mfdr(np.zeros(len(runs)), counts.false_signals, eta),
            per_level=ratio(false, counts.null_levels),
            spent=mean(counts.spent),
        )


def ratio(above, below):
    """E(above) / E(below), with the delta method's standard error."""
    value = float(above.sum() / below.sum())
    return Estimate(value, mean(above - value * below).standard_error / float(below.mean()))


def exceeds(estimate, target):
    return estimate.value - STANDARD_ERRORS * estimate.standard_error > target
