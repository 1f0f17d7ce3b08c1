"""Choose a policy, a q and a starting size for the tests that a consortium expects."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from qpd.errors import InputError
from qpd.policies.ceiling import cost_ceiling
from qpd.policies.policy import Policy, PolicyName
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

    def __post_init__(self) -> None:
        for share in self.non_null:
            costs.Workload((self.design,), self.tests, self.initial or 0, share)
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
    """The mean under the same policy at the default q, or None if that has no ceiling."""


class Plan(NamedTuple):
    choice: Choice
    initial: int
    forecasts: list[Forecast]
    without_true_effects: Forecast | None
    alternatives: list[Choice]
    """The best q for each policy, the chosen one included."""
    alone: int
    """The samples to run every test on data of its own at level alpha, with no joint guarantee."""
    alone_corrected: int
    """The same at level alpha / tests."""


def plan(expected: Expectations, seed: int = 1) -> Plan:
    check_sampling(2, seed)
    design, alpha = expected.design, expected.alpha
    alone = search.samples_for(design, alpha)
    levels = costs.level_table(design)
    usual = Policy(name="as" if expected.correlated else "asr-opt", alpha=alpha, eta=1 - alpha)
    initial = expected.initial
    if initial is None:
        initial = _best_initial(expected, usual, levels, seed)
    ceilings = {
        name: _ceilings(expected, usual.model_copy(update={"name": name}), initial)
        for name in (("as",) if expected.correlated else get_args(PolicyName))
    }
    choices = [
        choice
        for name, by_q in ceilings.items()
        if (choice := _best_q(expected, name, by_q, initial, levels, seed))
    ]
    if not choices:
        raise _no_plan(expected, [most for by_q in ceilings.values() for most in by_q.values()])
    # The policies are listed from the strongest guarantee down.
    least = min(choice.bill for choice in choices)
    chosen = next(choice for choice in choices if choice.bill <= _AS_GOOD * least)
    # Fresh draws: those that picked the winner would flatter it.
    name = chosen.policy.name
    baseline = usual.model_copy(update={"name": name}) if usual.q in ceilings[name] else None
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
        expected.tests * search.samples_for(design, alpha / expected.tests),
    )


def _best_initial(expected: Expectations, policy: Policy, levels: LevelTable, seed: int) -> int:
    """The starting size that needs the fewest samples in all, its own included."""
    design = expected.design
    sizes = sorted({search.samples_for(design, policy.alpha / 4**step) for step in range(9)})
    candidates = [(q, size) for q in search.candidate_qs(design)[::-4] for size in sizes]
    bills = search.mean_bills(
        policy, design, levels, expected.tests, candidates, expected.shares, seed
    )
    totals = bills.mean(axis=1) + [size for _, size in candidates]
    return candidates[int(totals.argmin())][1]


def _ceilings(expected: Expectations, policy: Policy, initial: int) -> dict[float, int]:
    """Each candidate q that has a ceiling for the smallest effect, and that ceiling."""
    log_level_at = partial(registry.log_level, expected.design)
    least = registry.least_samples(expected.design)
    ceilings = {
        q: cost_ceiling(policy.model_copy(update={"q": q}), initial, initial, log_level_at, least)
        for q in {policy.q, *search.candidate_qs(expected.design)}
    }
    return {q: ceiling for q, ceiling in sorted(ceilings.items()) if ceiling is not None}


def _best_q(
    expected: Expectations,
    name: PolicyName,
    ceilings: dict[float, int],
    initial: int,
    levels: LevelTable,
    seed: int,
) -> Choice | None:
    most = math.inf if expected.max_ceiling is None else expected.max_ceiling
    qs = [q for q, ceiling in ceilings.items() if ceiling <= most]
    if not qs:
        return None
    policy = Policy(name=name, alpha=expected.alpha, eta=1 - expected.alpha)
    candidates = [(q, initial) for q in qs]
    bills = search.mean_bills(
        policy, expected.design, levels, expected.tests, candidates, expected.shares, seed
    )
    scores = _scores(bills, qs.index(policy.q) if policy.q in qs else None)
    if scores.min() == math.inf:
        return None
    (good,) = np.nonzero(scores <= _AS_GOOD * scores.min())
    best = min(good.tolist(), key=lambda index: (ceilings[qs[index]], scores[index]))
    return Choice(
        policy.model_copy(update={"q": qs[best]}), ceilings[qs[best]], float(scores[best])
    )


def _scores(bills: Floats, default: int | None) -> Floats:
    """The mean bill over the range, barring a q that is dearer than the default anywhere in it."""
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
    workload = costs.Workload((expected.design,), expected.tests, initial, share)
    runs = min(max(1_000_000 // expected.tests, 100), 10_000)
    totals = costs.simulate(workload, [policy], runs, seed)[policy.name].totals
    default = None
    if usual:
        default = float(costs.simulate(workload, [usual], runs, seed)[usual.name].totals.mean())
    low, median, high = np.percentile(totals, [2.5, 50, 97.5]).tolist()
    return Forecast(share, *mean(totals), low, median, high, default)


def _no_plan(expected: Expectations, ceilings: list[int]) -> InputError:
    if ceilings and expected.max_ceiling is not None and expected.max_ceiling < min(ceilings):
        return InputError(
            f"no q keeps the cost of a test within {expected.max_ceiling:,} samples: the lowest "
            f"ceiling is {min(ceilings):,}. Allow that, or start with more rows."
        )
    return InputError(
        "no ledger could pay for these tests. Plan for a larger effect or fewer tests."
    )
