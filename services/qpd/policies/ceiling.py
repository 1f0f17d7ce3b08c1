"""The most that a request can ever cost on a ledger: the paper's stability."""

import heapq
import itertools
import math

from qpd.policies.logspace import log_add
from qpd.policies.policy import Policy
from qpd.policies.pricing import LevelFunction
from qpd.stats.design import MAX_SAMPLES

_MOST_SPLITS = 300


def cost_ceiling(
    policy: Policy, initial_samples: int, samples: int, log_level_at: LevelFunction, least: int = 1
) -> int | None:
    """A bound on the cost from `samples` rows on, or None if L(n) falls slower than q^n.

    Pool A never drops under its floor F(n), so a cost c works at every later size once
    q^-c - 1 >= sup L(n) / F(n). L and F both fall, so on a range [low, high] that ratio is at most
    L(low) / F(high). Splitting the worst range tightens the bound, and it holds wherever we stop.
    `least` is the fewest rows that the test can run on.
    """
    start = max(samples, least)
    rate = -math.log(policy.q)

    def log_ratio(level_size: int, floor_size: int) -> float:
        return log_level_at(level_size) - policy.log_floor(floor_size - initial_samples)

    def cost_for(log_bound: float) -> int:
        return math.floor(log_add(0.0, log_bound) / rate) + 1

    half = MAX_SAMPLES // 2
    if start >= MAX_SAMPLES or log_ratio(MAX_SAMPLES, MAX_SAMPLES) > log_ratio(half, half):
        return None
    edges = [start]
    while edges[-1] < MAX_SAMPLES:
        edges.append(min(4 * edges[-1], MAX_SAMPLES))
    ranges = [(-log_ratio(low, high), low, high) for low, high in itertools.pairwise(edges)]
    heapq.heapify(ranges)
    reached = log_ratio(start, start)
    for _ in range(_MOST_SPLITS):
        negated, low, high = ranges[0]
        if high - low <= 1 or cost_for(-negated) <= 1.02 * cost_for(reached):
            break
        middle = (low + high) // 2
        reached = max(reached, log_ratio(middle, middle))
        heapq.heapreplace(ranges, (-log_ratio(low, middle), low, middle))
        heapq.heappush(ranges, (-log_ratio(middle, high), middle, high))
    return max(cost_for(-ranges[0][0]), start - samples)
