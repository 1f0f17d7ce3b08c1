"""A ledger in memory whose outcomes the real custodian computes from rows."""

import math
from contextlib import nullcontext
from functools import lru_cache
from types import SimpleNamespace
from typing import NamedTuple

from scipy.optimize import brentq

from qpd.custodian.commitments import Commitments
from qpd.custodian.runner import job_for, report
from qpd.ledger.market import market_for
from qpd.messages.commands import Verdict
from qpd.messages.events import TestGranted
from qpd.policies.policy import Policy
from qpd.stats.column import Column
from qpd.stats.design import Question
from qpd.stats.registry import describe, log_level
from qpd.stats.result import Result, Rounded
from tests.support.scenario import Scenario

DEFAULT_POLICY = Policy(decay=4.0)
MEMBER = "north"


class MemoryStore:
    """A sample store of one site, whose rows are already in the order of their use."""

    def __init__(self, columns):
        self._columns = {column.variable.name: column for column in columns}

    def columns(self, names, digests, samples):
        whole = (self._columns[name] for name in names)
        return {each.variable.name: Column(each.variable, each.values[:samples]) for each in whole}

    def opened(self, digests):
        rows = len(next(iter(self._columns.values())).values)
        manifest = SimpleNamespace(rows=rows, member=MEMBER, sites=("simulated",), published=0)
        return nullcontext([SimpleNamespace(manifest=manifest)])


class SeededCommitments(Commitments):
    """The secret comes from the run's seed, so that its rounding can be repeated."""

    def __init__(self, random):
        self._secret = random.bytes(32)


class Published(NamedTuple):
    """What every member can read of one test."""

    cost: int
    samples: int
    level: float
    discovery: bool
    rewarded: bool
    unrewarded: str | None
    samples_used: int
    figures: Result | Rounded | None


class LedgerOnRows:
    """One member holds the credits for every row after the first `initial`."""

    def __init__(self, columns, initial, random, policy=DEFAULT_POLICY, rules=2, **terms):
        self.rows, self.policy, self.history = len(columns[0].values), policy, []
        self._store, self._commitments = MemoryStore(columns), SeededCommitments(random)
        self._scenario = Scenario(
            policy, initial=initial, members=(MEMBER,), columns=0, rules=rules, **terms
        )
        self._scenario.describe(*(column.variable for column in columns))
        self._scenario.deposit("manager", initial)
        self._scenario.deposit(MEMBER, self.rows - initial)

    @property
    def samples(self):
        return self._scenario.core.standing.samples

    @property
    def spent(self):
        """The share of all its wealth, rewards included, that has been given out as levels."""
        levels = sum(test.level for test in self.history)
        return levels / (levels + math.exp(self._scenario.core.standing.wealth.log_total))

    @property
    def least_level(self):
        """What one sample buys. Under rules 2 no smaller level is free."""
        return math.exp(self.policy.log_paid(self._scenario.core.standing, 1))

    def ask(self, design, **variables):
        """A refused or void test raises, as it would make a rate look better than it is."""
        scenario = self._scenario
        grant = scenario.request(by=MEMBER, design=design, question=Question(**variables))[-1]
        if not isinstance(grant, TestGranted):
            raise RuntimeError(f"the ledger did not grant {variables}: {grant}")
        job = job_for(scenario.state, grant.request)
        scenario.send(report(job, self._store, self._commitments, scenario.keys["custodian"]))
        request = scenario.state.request(grant.request)
        verdict = request.outcome
        if not isinstance(verdict, Verdict):
            raise RuntimeError(f"the test of {variables} has no verdict: {verdict}")
        published = Published(
            cost=grant.cost,
            samples=grant.samples,
            level=math.exp(grant.log_level),
            discovery=verdict.discovery,
            rewarded=request.is_signal,
            unrewarded=request.unrewarded,
            samples_used=verdict.samples_used,
            figures=verdict.result or verdict.rounded,
        )
        self.history.append(published)
        return published

    def offer(self, cost):
        """The highest level that so many samples buy, with all that pool B will add."""
        market = market_for(self._scenario.core, MEMBER)
        free = math.exp(market.policy.log_free(market.standing))
        return free + math.exp(market.policy.log_paid(market.standing, cost))

    def ask_at(self, level, cost, design, **variables):
        """Choose the effect so that the test needs this level after `cost` more samples."""
        rules = self._scenario.core.terms.rules
        return self.ask(_needing(design, self.samples + cost, level, rules), **variables)

    def spend(self, cost, design, **variables):
        return self.ask_at(self.offer(cost), cost, design, **variables)


@lru_cache(maxsize=65536)
def _needing(design, samples, level, rules):
    """The design's own effect must be large enough to need less than the level."""

    def with_effect(effect):
        return design.model_copy(update={"effect": effect})

    def excess(effect):
        # Just under the level, so that rounding cannot add a sample to the cost.
        return log_level(with_effect(effect), samples, rules) - (math.log(level) - 1e-6)

    least = 1.001 if describe(design.test).effect.ratio else 1e-6
    return with_effect(brentq(excess, least, design.effect, xtol=1e-13))
