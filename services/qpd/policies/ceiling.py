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
    policy: Policy,
    initial_samples: int,
    samples: int,
    log_level_at: LevelFunction,
    least: int = 1,
    log_floor: float | None = None,
) -> int | None:
    """A bound on the cost from `samples` rows on, or None if L(n) falls slower than the floor.

    Pool A never drops under its floor F, which is `log_floor` (by default the opening wealth) at
    `initial_samples`. So a cost c that ends at n rows works if F(n - c) / F(n) - 1 >= L(n) / F(n).
    L and F both fall, so on a range [low, high] that ratio is at most L(low) / F(high), and a row
    buys least at `high`. Splitting the worst range tightens the bound, and it holds wherever we
    stop. `least` is the fewest rows that the test can run on.
    """
    start, schedule = max(samples, least), policy.schedule

    def log_ratio(level_size: int, floor_size: int) -> float:
        floor = policy.log_floor(floor_size - initial_samples, initial_samples, log_floor)
        return log_level_at(level_size) - floor

    def bound(low: int, high: int) -> float:
        cost = schedule.rows_to_lose(log_add(0.0, log_ratio(low, high)), high)
        # With a decay the worst case comes early, and no cost can begin before today's size.
        return cost if schedule.decay is None else min(cost, high - samples)

    def whole(cost: float) -> int:
        return math.floor(cost) + 1

    half = MAX_SAMPLES // 2
    if start >= MAX_SAMPLES:
        return None if schedule.decay is None else start - samples
    if schedule.decay is None and log_ratio(MAX_SAMPLES, MAX_SAMPLES) > log_ratio(half, half):
        return None
    edges = [start]
    while edges[-1] < MAX_SAMPLES:
        edges.append(min(4 * edges[-1], MAX_SAMPLES))
    ranges = [(-bound(low, high), low, high) for low, high in itertools.pairwise(edges)]
    heapq.heapify(ranges)
    reached = bound(start, start)
    for _ in range(_MOST_SPLITS):
        negated, low, high = ranges[0]
        if high - low <= 1 or whole(-negated) <= 1.02 * whole(reached):
            break
        middle = (low + high) // 2
        reached = max(reached, bound(middle, middle))
        heapq.heapreplace(ranges, (-bound(low, middle), low, middle))
        heapq.heappush(ranges, (-bound(middle, high), middle, high))
    return max(whole(-ranges[0][0]), start - samples)
