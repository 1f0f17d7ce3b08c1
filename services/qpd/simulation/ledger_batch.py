"""Many ledgers priced at once. Tested equal to `price` and `Policy.rewarded`."""

import math
from typing import NamedTuple

import numpy as np

from qpd.policies.logspace import LOG_ZERO
from qpd.policies.policy import LEAST_DRAW, Policy, Rules2Policy, Wealth
from qpd.simulation.estimate import Flags, Floats, Integers
from qpd.simulation.level_table import LevelTable
from qpd.simulation.schedule_batch import Schedules
from qpd.stats.design import MAX_SAMPLES

_BEYOND = MAX_SAMPLES + 1
_LARGEST_EXPONENT = 700.0


class Grants(NamedTuple):
    cost: Integers
    log_level: Floats
    log_needed: Floats
    """log L(n) at the new size: the level at which the power is just what was asked for."""


class Ledgers:
    """Ledgers under one policy, each with one member, and its own schedule and starting size.

    Pool A shrinks without limit and is held as a log. Pool B only gains alpha and is subtracted
    from, so it cannot underflow, and plain numbers are faster.
    """

    def __init__(
        self, policy: Policy, q: Floats, samples: Integers, decay: Floats | None = None
    ) -> None:
        """Without `decay`, every ledger has the policy's."""
        if decay is None and policy.decay is not None:
            decay = np.full(len(q), policy.decay)
        self._policy = policy
        self._schedules = Schedules(-np.log(q), decay)
        self._settled = 0
        # Under `as` no outcome moves a price, so ledgers that start alike stay alike.
        self._alike = policy.name == "as" and not any(
            np.ptp(each) for each in (q, decay, samples) if each is not None
        )
        self._least_reward = policy.rewarded(Wealth(LOG_ZERO, LOG_ZERO), LOG_ZERO)
        self._last_cost = np.ones(len(q), dtype=np.int64)
        self.samples = samples.copy()
        self.discoveries = np.zeros(len(q), dtype=np.int64)
        self.log_a = np.full(len(q), policy.opening_wealth().log_a)
        self.pool_b = np.zeros(len(q))

    @property
    def full(self) -> Flags:
        """The ledgers that reached the most rows allowed. Their prices mean nothing after that."""
        return self.samples >= MAX_SAMPLES

    def grant(self, levels: LevelTable) -> Grants:
        """Charge every ledger for one test."""
        # The log of nothing is -inf, and a level that no cost can buy shows up as NaN or inf.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self._least_reward.log_b == LOG_ZERO:
                return self._grant_from_a(levels)
            return self._grant_from_both(levels)

    def settle(self, discovered: Integers, log_level: Floats) -> None:
        """Close the open test. `discovered` lists the ledgers where it was a discovery."""
        self._settled += 1
        self.discoveries[discovered] += 1
        policy = self._policy
        log_gain, log_gain_b = self._least_reward
        if log_gain_b > LOG_ZERO:
            self.pool_b[discovered] += math.exp(log_gain_b)
        elif policy.k > 1:  # Only here does the reward depend on the level.
            reward = np.exp(log_level[discovered]) + policy.alpha / policy.k
            log_reward = np.log(np.minimum(reward, 1 - (1 - policy.alpha) / policy.k))
            self.log_a[discovered] = np.logaddexp(self.log_a[discovered], log_reward)
        elif log_gain > LOG_ZERO:
            self.log_a[discovered] = np.logaddexp(self.log_a[discovered], log_gain)

    def _grant_from_a(self, levels: LevelTable) -> Grants:
        payers = np.arange(1 if self._alike else len(self.samples))
        cost = self._least_costs(levels, payers, None)
        log_kept = self._schedules.log_kept(self.samples, cost)
        log_paid = self.log_a + np.log(-np.expm1(log_kept))
        self.log_a += log_kept
        self.samples += cost
        return Grants(cost, log_paid, levels(self.samples))

    def _grant_from_both(self, levels: LevelTable) -> Grants:
        rate = self._policy.alpha / max(self._settled, 1)
        free = np.minimum(rate * self.discoveries, self.pool_b)
        log_free, log_needed = np.log(free), levels(self.samples)
        log_floor = self._log_floor(log_free)
        (payers,) = (np.maximum(log_needed, log_floor) > log_free).nonzero()
        cost = self._least_costs(levels, payers, log_free)
        log_kept = self._schedules.of(payers).log_kept(self.samples[payers], cost[payers])
        self.samples += cost
        log_needed[payers] = levels(self.samples[payers])
        log_a = self.log_a[payers]
        log_paid = log_a + np.log(-np.expm1(log_kept))
        self.log_a[payers] = log_a + log_kept
        if self._policy.name == "asr-opt-full":
            log_level, drawn = log_free, free
            log_level[payers] = np.logaddexp(log_paid, log_free[payers])
        else:
            log_level = np.maximum(log_needed, log_floor)
            log_level[payers] = np.maximum(log_paid, log_level[payers])
            drawn = np.exp(log_level)
            drawn[payers] -= np.exp(log_paid)
        self.pool_b = np.maximum(self.pool_b - drawn, 0)
        return Grants(cost, log_level, log_needed)

    def _log_floor(self, log_free: Floats) -> Floats | float:
        """Rules 2's floor under a level: what one sample buys, or a share of the free level.

        Only the first can be above the free level, so only it can make a test cost something.
        """
        if not isinstance(self._policy, Rules2Policy):
            return LOG_ZERO
        log_one = self.log_a + np.log(-np.expm1(self._schedules.log_kept(self.samples, 1)))
        return np.asarray(np.maximum(log_one, log_free + math.log(LEAST_DRAW)))

    def _least_costs(
        self, levels: LevelTable, ledgers: Integers, log_free: Floats | None
    ) -> Integers:
        """Narrow (too low, enough] on each of these ledgers until one cost is left.

        Say that `buys` is the least cost that pays for L(n + probe). L falls, so if the probe works
        nothing under `buys` does, and if it fails `buys` works. That closes in faster than halving.
        """
        costs = np.zeros(len(self.samples), dtype=np.int64)
        # Costs drift slowly, so the last one is usually right or nearly so.
        probe = self._last_cost[ledgers]
        too_low: Integers | int = 0
        enough: Integers | int = _BEYOND
        while len(ledgers):
            buys = self._buys(levels, log_free, ledgers, probe)
            low = np.maximum(too_low, np.minimum(buys - 1, probe))
            high = np.minimum(enough, np.maximum(buys, probe))
            costs[ledgers] = high
            (undecided,) = (high - low > 1).nonzero()
            if not len(undecided):
                break
            ledgers, too_low, enough = ledgers[undecided], low[undecided], high[undecided]
            # A probe past `_BEYOND` that works would narrow nothing, and be tried for ever.
            reach = np.where(enough < _BEYOND, enough, np.minimum(3 * too_low + 2, _BEYOND))
            probe = (too_low + reach) >> 1
        if self._alike:
            costs[:] = costs[0]
        np.minimum(costs, MAX_SAMPLES - self.samples, out=costs)
        np.copyto(self._last_cost, costs, where=costs > 0)
        return costs

    def _buys(
        self, levels: LevelTable, log_free: Floats | None, ledgers: Integers, probe: Integers
    ) -> Integers:
        """The least c with A (1 - kept(c)) + free >= L(n + probe), or `_BEYOND` if none."""
        samples = self.samples[ledgers]
        log_needed = levels(samples + probe)
        share_of_a = np.exp(np.minimum(log_needed - self.log_a[ledgers], _LARGEST_EXPONENT))
        if log_free is not None:
            share_of_a *= -np.expm1(np.minimum(log_free[ledgers] - log_needed, 0))
        exact = self._schedules.of(ledgers).rows_to_keep(samples, np.log1p(-share_of_a))
        return np.asarray(np.fmin(np.ceil(exact), _BEYOND), dtype=np.int64)
