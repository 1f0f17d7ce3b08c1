"""Choose a policy, a schedule and a starting size for the tests that a consortium expects."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np

from qpd.errors import InputError
from qpd.policies.ceiling import cost_ceiling
from qpd.policies.policy import Policy, PolicyName, Rules2Policy
from qpd.policies.schedule import DEFAULT_Q, Schedule
from qpd.simulation import costs, search
from qpd.simulation.estimate import Floats, check_sampling, mean
from qpd.simulation.level_table import LevelTable
from qpd.stats import registry
from qpd.stats.design import Design

MOST_TESTS = 20_000
_AS_GOOD = 1.02
"""Bills within this factor count as equal, and the safer choice is taken."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Expectations:
    """What a consortium knows before it opens. The design holds the smallest effect of interest."""

    design: Design
    tests: int
    non_null: tuple[float, float]
    initial: int | None = None
    alpha: float = 0.05
    correlated: bool = False
    max_ceiling: int | None = None
    rules: Literal[1, 2] = 1

    def __post_init__(self) -> None:
        for share in self.non_null:
            self.workload(self.initial or 0, share)
        if self.initial == 0:
            raise InputError("a ledger must start with at least one row")
        if self.non_null[0] > self.non_null[1]:
            raise InputError("give the lower share of true effects first, as in 0.02:0.1")
        if self.tests > MOST_TESTS:
            raise InputError(f"a plan covers at most {MOST_TESTS:,} tests, not {self.tests:,}")
        if not 1e-12 <= self.alpha < 1:
            raise InputError(f"alpha must be from 1e-12 to below 1, not {self.alpha:g}")

    @property
    def shares(self) -> list[float]:
        low, high = self.non_null
        return [low] if low == high else [low, round((low + high) / 2, 12), high]

    @property
    def default_schedule(self) -> Schedule:
        return Schedule(DEFAULT_Q) if self.rules == 1 else Schedule.chosen()

    def workload(self, initial: int, non_null: float) -> costs.Workload:
        return costs.Workload((self.design,), self.tests, initial, non_null, self.rules)

    def samples_for(self, level: float) -> int:
        return search.samples_for(self.design, level, self.rules)

    def schedules(self, initial: int) -> list[Schedule]:
        """The schedules to try. Under rules 2 each has a decay, so every effect has a ceiling."""
        if self.rules == 1:
            return search.fixed_schedules(self.design)
        return search.decaying_schedules(self.design, initial)

    def policy(self, name: PolicyName, schedule: Schedule | None = None) -> Policy:
        q, decay = schedule or self.default_schedule
        priced_by = Policy if self.rules == 1 else Rules2Policy
        return priced_by(name=name, alpha=self.alpha, eta=1 - self.alpha, q=q, decay=decay)


class Choice(NamedTuple):
    policy: Policy
    ceiling: int
    bill: float
    """The mean over the range of shares, as the search estimated it."""


class Forecast(NamedTuple):
    """The samples that all the tests cost together, at one share of true effects."""

    non_null: float
    mean: float
    standard_error: float
    low: float
    median: float
    high: float
    """`low` and `high` are the 2.5th and 97.5th percentiles."""
    mean_at_default_q: float | None
    """The mean under the same policy and the default schedule, or None if that runs away."""


class Plan(NamedTuple):
    choice: Choice
    initial: int
    forecasts: list[Forecast]
    without_true_effects: Forecast | None
    alternatives: list[Choice]
    """The best schedule for each policy, the chosen one included."""
    alone: int
    """The samples to run every test on data of its own at level alpha, with no joint guarantee."""
    alone_corrected: int
    """The same at level alpha / tests."""


def plan(expected: Expectations, seed: int = 1) -> Plan:
    check_sampling(2, seed)
    alone = expected.samples_for(expected.alpha)
    levels = costs.level_table(expected.design, expected.rules)
    initial = expected.initial or _best_initial(expected, levels, seed)
    ceilings = {
        name: _ceilings(expected, name, initial)
        for name in (("as",) if expected.correlated else get_args(PolicyName))
    }
    choices = [
        choice
        for name, each in ceilings.items()
        if (choice := _best_schedule(expected, name, each, initial, levels, seed))
    ]
    if not choices:
        raise _no_plan(expected, [most for each in ceilings.values() for most in each.values()])
    # The policies are listed from the strongest guarantee down.
    least = min(choice.bill for choice in choices)
    chosen = next(choice for choice in choices if choice.bill <= _AS_GOOD * least)
    # Fresh draws: those that picked the winner would flatter it.
    name = chosen.policy.name
    baseline = expected.policy(name) if expected.default_schedule in ceilings[name] else None
    forecast = partial(_forecast, expected, chosen.policy, baseline, initial, seed + 1)
    try:
        without_true_effects = forecast(0.0)
    except costs.TooLarge:
        without_true_effects = None
    return Plan(
        chosen,
        initial,
        [forecast(share) for share in expected.shares],
        without_true_effects,
        choices,
        expected.tests * alone,
        expected.tests * expected.samples_for(expected.alpha / expected.tests),
    )


def _best_initial(expected: Expectations, levels: LevelTable, seed: int) -> int:
    """The starting size that needs the fewest samples in all, its own included."""
    design, policy = expected.design, expected.policy("as" if expected.correlated else "asr-opt")
    sizes = sorted({expected.samples_for(policy.alpha / 4**step) for step in range(9)})
    candidates = [(schedule, size) for size in sizes for schedule in expected.schedules(size)[::-4]]
    bills = search.mean_bills(
        policy, design, levels, expected.tests, candidates, expected.shares, seed
    )
    totals = bills.mean(axis=1) + [size for _, size in candidates]
    return candidates[int(totals.argmin())][1]


def _ceilings(expected: Expectations, name: PolicyName, initial: int) -> dict[Schedule, int]:
    """Each candidate schedule that has a ceiling for the smallest effect, and that ceiling."""
    log_level_at = partial(registry.log_level, expected.design, rules=expected.rules)
    least = registry.least_samples(expected.design, expected.rules)
    ceilings = {
        each: cost_ceiling(expected.policy(name, each), initial, initial, log_level_at, least)
        for each in sorted({expected.default_schedule, *expected.schedules(initial)})
    }
    return {schedule: ceiling for schedule, ceiling in ceilings.items() if ceiling is not None}


def _best_schedule(
    expected: Expectations,
    name: PolicyName,
    ceilings: dict[Schedule, int],
    initial: int,
    levels: LevelTable,
    seed: int,
) -> Choice | None:
    most = math.inf if expected.max_ceiling is None else expected.max_ceiling
    schedules = [schedule for schedule, ceiling in ceilings.items() if ceiling <= most]
    if not schedules:
        return None
    default = expected.policy(name)
    candidates = [(schedule, initial) for schedule in schedules]
    bills = search.mean_bills(
        default, expected.design, levels, expected.tests, candidates, expected.shares, seed
    )
    place = schedules.index(default.schedule) if default.schedule in schedules else None
    scores = _scores(bills, place)
    if scores.min() == math.inf:
        return None
    good = [
        Choice(expected.policy(name, schedule), ceilings[schedule], score)
        for schedule, score in zip(schedules, scores.tolist(), strict=True)
        if score <= _AS_GOOD * scores.min()
    ]
    # The lower the decay, the lower the ceilings of effects smaller than the planned one.
    return min(good, key=lambda choice: (choice.policy.decay or 0, choice.ceiling, choice.bill))


def _scores(bills: Floats, default: int | None) -> Floats:
    """The mean bill over the range, barring a schedule dearer than the default anywhere in it."""
    scores: Floats = bills.mean(axis=1)
    if default is not None:
        scores[(bills > bills[default]).any(axis=1)] = math.inf
    return scores


def _forecast(
    expected: Expectations,
    policy: Policy,
    usual: Policy | None,
    initial: int,
    seed: int,
    share: float,
) -> Forecast:
    workload = expected.workload(initial, share)
    runs = min(max(1_000_000 // expected.tests, 100), 10_000)
    totals = costs.simulate(workload, [policy], runs, seed)[policy.name].totals
    default = None
    if usual:
        with suppress(costs.TooLarge):
            default = float(costs.simulate(workload, [usual], runs, seed)[usual.name].totals.mean())
    low, median, high = np.percentile(totals, [2.5, 50, 97.5]).tolist()
    return Forecast(share, *mean(totals), low, median, high, default)


def _no_plan(expected: Expectations, ceilings: list[int]) -> InputError:
    if ceilings and expected.max_ceiling is not None and expected.max_ceiling < min(ceilings):
        kind = "q" if expected.rules == 1 else "schedule"
        return InputError(
            f"no {kind} keeps the cost of a test within {expected.max_ceiling:,} samples: the "
            f"lowest ceiling is {min(ceilings):,}. Allow that, or start with more rows."
        )
    return InputError(
        "no ledger could pay for these tests. Plan for a larger effect or fewer tests."
    )
