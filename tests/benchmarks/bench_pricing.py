"""Pricing a `t` request, against the same bisection over statsmodels' `solve_power`."""

import math
import statistics
import sys
import time
from functools import partial

import numpy as np
from statsmodels.stats.power import TTestPower

from qpd.policies.policy import Rules2Policy, Standing
from qpd.policies.pricing import price
from qpd.stats.design import Design
from qpd.stats.registry import least_samples, log_level, log_level_on_rows

TARGET = 25
ROUNDS = 15


def statsmodels_level(design, n):
    level = TTestPower().solve_power(design.effect, n, None, design.power, "larger")
    return math.log(np.asarray(level).item())


def timed(level_of, design, samples):
    """The seconds and the cost of one price, with nothing remembered from earlier ones."""
    log_level.cache_clear()
    log_level_on_rows.cache_clear()
    least_samples.cache_clear()
    policy = Rules2Policy(decay=4.0)
    standing = Standing(policy.opening_wealth(), samples)
    start = time.perf_counter()
    cost = price(policy, standing, partial(level_of, design)).cost
    return time.perf_counter() - start, cost


def main():
    # The paper's request. statsmodels cannot solve the two-sided one at these sizes.
    design = Design(test="t", effect=0.1, power=0.95, alternative="greater")
    ours, theirs = [], []
    for samples in range(2000, 2000 + ROUNDS):
        our_seconds, our_cost = timed(partial(log_level, rules=2), design, samples)
        their_seconds, their_cost = timed(statsmodels_level, design, samples)
        # statsmodels finds a level to about 1e-5, which can move a cost by one.
        if abs(our_cost - their_cost) > 1:
            sys.exit(f"The costs differ at {samples} samples: {our_cost} and {their_cost}.")
        ours.append(our_seconds)
        theirs.append(their_seconds)
    our_time, their_time = statistics.median(ours), statistics.median(theirs)
    ratio = their_time / our_time
    print(
        f"Pricing a t request: {our_time * 1000:.2f} ms against {their_time * 1000:.0f} ms, "
        f"{ratio:.0f} times faster. Target {TARGET}: {'met' if ratio >= TARGET else 'MISSED'}"
    )
    return 0 if ratio >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
