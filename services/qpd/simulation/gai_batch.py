"""Many runs of the investing procedures at once, on z-tests. Tested equal to `Investor`.

Discoveries are rare, and between two of them a scheme's costs follow a closed form. No rule's level
passes cost / (1 - alpha), so a level is worked out only for the few p-values under that.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from qpd.policies.investing.rules import (
    AlphaInvesting,
    AlphaSpending,
    AlphaSpendingWithRewards,
    ExpectedRewardOptimal,
)
from qpd.policies.investing.schemes import CRUMB, Constant, Relative
from qpd.simulation.estimate import Flags, Floats, Integers

PaperRule = AlphaSpending | AlphaInvesting | AlphaSpendingWithRewards | ExpectedRewardOptimal

_MOST_STEPS = 60


@dataclass(slots=True)
class Runs:
    """One procedure's progress in every run."""

    rule: PaperRule
    scheme: Constant | Relative
    effect: float
    alpha: float
    wealth: Floats
    tests: Integers
    true_discoveries: Integers
    false_discoveries: Integers

    @classmethod
    def start(
        cls, rule: PaperRule, scheme: Constant | Relative, effect: float, alpha: float, runs: int
    ) -> "Runs":
        tests, true, false = np.zeros((3, runs), dtype=np.int64)
        wealth = np.full(runs, alpha * (1 - alpha))
        return cls(rule, scheme, effect, alpha, wealth, tests, true, false)

    @property
    def _opening(self) -> float:
        return self.alpha * (1 - self.alpha)

    def tests_left(self, wealth: Floats) -> Floats:
        """How many more tests each wealth pays for if none is a discovery."""
        if isinstance(self.scheme, Constant):
            whole = np.ceil(wealth / (self.scheme.share * self._opening) - CRUMB)
            return np.asarray(np.maximum(whole, wealth > 0))
        if not self.scheme.stop_below:
            return np.full(len(wealth), math.inf)
        room = np.log(wealth / (self.scheme.stop_below * self._opening))
        steps: Floats = np.floor(room / -math.log1p(-self.scheme.share)) + 1
        return np.maximum(steps, 0)

    def advance(self, runs: Integers, p_values: Floats, non_null: Flags) -> None:
        """Give each of these runs its row of further tests."""
        width = p_values.shape[1]
        rows, columns = np.nonzero(p_values <= self._most_level(self.wealth[runs])[:, None])
        done = np.zeros(len(runs), dtype=np.int64)
        while len(rows):
            found = self._settle_first_discoveries(runs, rows, columns, done, p_values, non_null)
            later = p_values[found] <= self._most_level(self.wealth[runs[found]])[:, None]
            rows, columns = np.nonzero(later & (np.arange(width) >= done[found, None]))
            rows = found[rows]
        wealth = self.wealth[runs]
        steps = np.minimum(width - done, self.tests_left(wealth)).astype(np.int64)
        self.wealth[runs] = self._wealth_after(wealth, steps)
        self.tests[runs] += steps

    def _settle_first_discoveries(
        self,
        runs: Integers,
        rows: Integers,
        columns: Integers,
        done: Integers,
        p_values: Floats,
        non_null: Flags,
    ) -> Integers:
        """Move each row past its first candidate that is a discovery. Returns those rows."""
        wealth, skipped = self.wealth[runs[rows]], columns - done[rows]
        after = self._wealth_after(wealth, skipped + 1)
        cost = self._wealth_after(wealth, skipped) - after
        candidates = p_values[rows, columns]
        (near,) = np.nonzero(
            (skipped < self.tests_left(wealth)) & (candidates * (1 - self.alpha) <= cost)
        )
        level, reward = self._terms(cost[near])
        (hits,) = np.nonzero(candidates[near] <= level)
        found, first = np.unique(rows[near[hits]], return_index=True)
        hits = hits[first]
        chosen, lucky = near[hits], runs[found]
        self.wealth[lucky] = after[chosen] + reward[hits]
        self.tests[lucky] += skipped[chosen] + 1
        true = non_null[found, columns[chosen]]
        self.true_discoveries[lucky] += true
        self.false_discoveries[lucky] += ~true
        done[found] = columns[chosen] + 1
        return found

    def _most_level(self, wealth: Floats) -> Floats:
        # Costs never rise between discoveries, but for the crumb that a last cost sweeps up.
        if isinstance(self.scheme, Constant):
            cost = np.minimum(wealth, self.scheme.share * self._opening * (1 + CRUMB))
        else:
            cost = wealth * self.scheme.share
        return cost / (1 - self.alpha)

    def _wealth_after(self, wealth: Floats, steps: Integers) -> Floats:
        if isinstance(self.scheme, Constant):
            left = wealth - steps * (self.scheme.share * self._opening)
            return np.where(steps < self.tests_left(wealth), left, 0.0)
        return np.asarray(wealth * np.exp(steps * math.log1p(-self.scheme.share)))

    def _terms(self, cost: Floats) -> tuple[Floats, Floats]:
        """The level and the reward for each cost."""
        if isinstance(self.rule, AlphaSpending):
            return cost / (1 - self.alpha), np.zeros_like(cost)
        if isinstance(self.rule, AlphaInvesting):
            return cost / (1 + cost), cost + self.alpha
        if isinstance(self.rule, AlphaSpendingWithRewards):
            level = np.minimum(cost / self.rule.k, 1)
        else:
            level = self._optimal_level(cost)
        power = ndtr(self.effect + ndtri(level))
        return level, np.minimum(cost / power, cost / level - 1) + self.alpha

    def _optimal_level(self, cost: Floats) -> Floats:
        # Newton on gap = log(1 + cost / power), where level = cost * e^-gap.
        gap = np.log1p(cost)
        for _ in range(_MOST_STEPS):
            level = cost * np.exp(-gap)
            z = ndtri(level)
            power = ndtr(self.effect + z)
            elasticity = level / power * np.exp(-self.effect * (z + self.effect / 2))
            step = (gap - np.log1p(cost / power)) / (1 - elasticity * cost / (cost + power))
            gap -= step
            if not np.any(np.abs(step) > 1e-7):
                break
        return cost * np.exp(-gap)
