"""The planner's search over the schedule and the starting size."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from qpd.errors import InputError
from qpd.policies.policy import Policy
from qpd.policies.schedule import Schedule
from qpd.simulation.costs import Request, serve
from qpd.simulation.estimate import Floats
from qpd.simulation.ledger_batch import Ledgers
from qpd.simulation.level_table import LevelTable
from qpd.stats.design import MAX_SAMPLES, Design
from qpd.stats.plan import Plan

_SHARES_OF_FASTEST_RATE = (
    *(0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5),
    *(0.6, 0.66, 0.72, 0.76, 0.8, 0.84, 0.88, 0.92),
)
_DECAYS = (2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0)
"""A higher decay would bring back the runaway costs of a fixed q for effects under the plan's."""
_CELLS = 4_000_000
"""Ledgers times tests in one search. Long plans take more for `asr-opt`, which mostly wins."""


def fixed_schedules(design: Design) -> list[Schedule]:
    """The candidates under rules 1: a q, for ever."""
    return [Schedule(q) for q in _candidate_qs(design, rules=1)]


def decaying_schedules(design: Design, initial: int) -> list[Schedule]:
    """The candidates under rules 2: each decay alone, and each q handing over to a decay.

    A q is paired with the two lowest decays that let it set the rate at the starting size. A higher
    one would only take over later, when most of the bill has been paid.
    """
    schedules = [Schedule.chosen(decay=decay) for decay in _DECAYS]
    for q in _candidate_qs(design, rules=2):
        paired = (Schedule(q, decay) for decay in _DECAYS)
        schedules += [schedule for schedule in paired if schedule.turn > initial][:2]
    return schedules


def _candidate_qs(design: Design, rules: int) -> list[float]:
    """From near 1 down to near the least q with a ceiling, where q^n falls as fast as L(n)."""
    half, log_level_at = MAX_SAMPLES // 2, Plan(design, rules).log_level
    fastest = (log_level_at(half) - log_level_at(MAX_SAMPLES)) / half
    if not 1e-12 < fastest < math.inf:
        raise _too_small(design)
    # Two digits of 1 - q make a q that can be typed. A q under a half only wastes wealth.
    steps = {min(-math.expm1(-share * fastest), 0.5) for share in _SHARES_OF_FASTEST_RATE}
    return sorted({round(1 - float(f"{step:.2g}"), 15) for step in steps}, reverse=True)


def samples_for(design: Design, level: float, rules: int) -> int:
    """The fewest rows that give the design's power at this level."""
    log_level_at = Plan(design, rules).log_level
    sizes = range(MAX_SAMPLES + 1)
    least = bisect.bisect_left(sizes, True, key=lambda size: log_level_at(size) <= math.log(level))
    if least > MAX_SAMPLES:
        raise _too_small(design)
    return least


def mean_bills(
    policy: Policy,
    design: Design,
    levels: LevelTable,
    tests: int,
    candidates: Sequence[tuple[Schedule, int]],
    shares: Sequence[float],
    seed: int,
) -> Floats:
    """The mean bill of each (schedule, starting size) at each share of true effects.

    All meet the same random draws, so their differences are known far better than their sizes.
    """
    cases = len(candidates) * len(shares)
    runs = min(max(_CELLS // (cases * tests), 100 if policy.name == "asr-opt" else 20), 2_000)
    if policy.name == "as":
        runs = 1  # A discovery earns nothing, so every run has the same bill.
    each = len(shares) * runs
    q = np.repeat([schedule.q for schedule, _ in candidates], each)
    decays = [schedule.decay for schedule, _ in candidates]
    decay = None if None in decays else np.repeat(np.array(decays), each)
    initial = np.repeat([size for _, size in candidates], each)
    thresholds = np.array(shares)[:, None]
    ledgers = Ledgers(policy, q, initial, decay)
    random = np.random.default_rng(seed)
    for _ in range(tests):
        non_null = np.tile((random.random(runs) < thresholds).ravel(), len(candidates))
        log_luck = np.tile(-random.standard_exponential(runs), cases)
        serve(ledgers, Request(design, levels, non_null, log_luck))
    bills = np.where(ledgers.full, math.inf, ledgers.samples - initial)
    return np.asarray(bills.reshape(len(candidates), len(shares), runs).mean(axis=2))


def _too_small(design: Design) -> InputError:
    return InputError(
        f"no ledger of up to {MAX_SAMPLES:,} rows can serve an effect of {design.effect:g} "
        f"at power {design.power:g}. Plan for a larger effect."
    )
