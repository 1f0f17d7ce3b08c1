"""Many ledgers priced at once. Tested equal to `price` and `Policy.rewarded`."""

import math
from typing import NamedTuple

import numpy as np

from qpd.policies.logspace import LOG_ZERO
from qpd.policies.policy import Policy, Wealth
from qpd.simulation.estimate import Flags, Floats, Integers
from qpd.simulation.level_table import LevelTable
from qpd.stats.design import MAX_SAMPLES

_BEYOND = MAX_SAMPLES + 1


class Grants(NamedTuple):
    cost: Integers
    log_level: Floats
    log_needed: Floats
    """log L(n) at the new size: the level at which the power is just what was asked for."""


class Ledgers:
    """Ledgers under one policy, each with its own q and starting size."""

    def __init__(self, policy: Policy, q: Floats, samples: Integers) -> None:
        self._policy = policy
        self._log_q = np.log(q)
        self._settled = 0
        self._last_cost = np.ones(len(q), dtype=np.int64)
        self.samples = samples.copy()
        self.discoveries = np.zeros(len(q), dtype=np.int64)
        self.log_a = np.full(len(q), policy.opening_wealth().log_a)
        self.log_b = np.full(len(q), LOG_ZERO)

    @property
    def full(self) -> Flags:
        """The ledgers that reached the most rows allowed. Their prices mean nothing after that."""
        return self.samples >= MAX_SAMPLES

    def grant(self, levels: LevelTable) -> Grants:
        """Charge every ledger for one test."""
        # The log of an empty pool is -inf, and the NaNs from those are masked where they arise.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_free = self._log_free()
            cost = self._least_costs(levels, log_free)
            self.samples += cost
            log_needed = levels(self.samples)
            log_kept = cost * self._log_q
            log_level = log_paid = self.log_a + np.log(-np.expm1(log_kept))
            self.log_a += log_kept
            if log_free is not None and self._policy.name == "asr-opt":
                log_level = np.maximum(log_paid, log_needed)
                self.log_b = _log_subtract(self.log_b, _log_subtract(log_level, log_paid))
            elif log_free is not None:
                log_level = np.logaddexp(log_paid, log_free)
                self.log_b = _log_subtract(self.log_b, log_free)
        return Grants(cost, log_level, log_needed)

    def settle(self, discovered: Integers, log_level: Floats) -> None:
        """Close the open test. `discovered` lists the ledgers where it was a discovery."""
        self._settled += 1
        self.discoveries[discovered] += 1
        policy = self._policy
        if policy.name == "asr" and policy.k > 1:
            reward = np.exp(log_level[discovered]) + policy.alpha / policy.k
            log_reward = np.log(np.minimum(reward, 1 - (1 - policy.alpha) / policy.k))
            self.log_a[discovered] = np.logaddexp(self.log_a[discovered], log_reward)
            return
        # Every other reward is a constant, so the policy itself can say what each pool gains.
        gain = policy.rewarded(Wealth(LOG_ZERO, LOG_ZERO), 0.0)
        for pool, log_gain in ((self.log_a, gain.log_a), (self.log_b, gain.log_b)):
            if log_gain > LOG_ZERO:
                pool[discovered] = np.logaddexp(pool[discovered], log_gain)

    def _log_free(self) -> Floats | None:
        if self._policy.name in ("as", "asr") or not self._settled:
            return None
        log_share: Floats = np.log(self.discoveries) + math.log(self._policy.alpha / self._settled)
        return np.minimum(log_share, self.log_b)

    def _least_costs(self, levels: LevelTable, log_free: Floats | None) -> Integers:
        """Narrow (too low, enough] on every ledger until one cost is left.

        Say that `buys` is the least cost that pays for L(n + probe). L falls, so if the probe works
        nothing under `buys` does, and if it fails `buys` works. That closes in faster than halving.
        """
        costs = np.zeros(len(self.samples), dtype=np.int64)
        if log_free is None:
            ledgers = np.arange(len(costs))
        else:
            (ledgers,) = np.nonzero(levels(self.samples) > log_free)
        too_low = np.zeros(len(ledgers), dtype=np.int64)
        enough = np.full(len(ledgers), _BEYOND)
        probe = self._last_cost[ledgers]
        while len(ledgers):
            sizes = self.samples[ledgers] + probe
            log_short = levels(np.minimum(sizes, MAX_SAMPLES))
            if log_free is not None:
                log_short = _log_subtract(log_short, log_free[ledgers])
            exact = np.log1p(-np.exp(log_short - self.log_a[ledgers])) / self._log_q[ledgers]
            buys = np.fmin(np.ceil(exact), _BEYOND).astype(np.int64)
            works = buys <= probe
            too_low = np.where(works, np.maximum(too_low, buys - 1), probe)
            enough = np.where(works, probe, np.minimum(enough, buys))
            costs[ledgers] = enough
            (open_,) = np.nonzero(enough - too_low > 1)
            ledgers, too_low, enough = ledgers[open_], too_low[open_], enough[open_]
            probe = np.minimum((too_low + enough) // 2, 2 * too_low + 1)
        np.minimum(costs, MAX_SAMPLES - self.samples, out=costs)
        np.maximum(costs, 1, out=self._last_cost)
        return costs


def _log_subtract(first: Floats, second: Floats) -> Floats:
    return np.where(second < first, first + np.log(-np.expm1(second - first)), LOG_ZERO)
