"""Generalized alpha investing: test a stream of hypotheses with a bounded mFDR, with no ledger."""

from qpd.policies.investing.best_power import Bounded, Simple, Unbounded
from qpd.policies.investing.investor import Decision, Decisions, Investor
from qpd.policies.investing.rules import (
    AlphaInvesting,
    AlphaSpending,
    AlphaSpendingWithRewards,
    ExpectedRewardOptimal,
)
from qpd.policies.investing.schemes import Constant, Relative
from qpd.policies.investing.terms import Account, Bid, BoundError, Depleted, Investment, Offer

__all__ = [
    "Account",
    "AlphaInvesting",
    "AlphaSpending",
    "AlphaSpendingWithRewards",
    "Bid",
    "BoundError",
    "Bounded",
    "Constant",
    "Decision",
    "Decisions",
    "Depleted",
    "ExpectedRewardOptimal",
    "Investment",
    "Investor",
    "Offer",
    "Relative",
    "Simple",
    "Unbounded",
]
