"""A streamed decision takes constant time, and far less than one that rereads its history.

online-fdr's `Gai` is a different rule (SAFFRON's update, for FDR), so this compares designs and not
two programs for one procedure.
"""

import math
import statistics
import sys
import time

import numpy as np
from online_fdr.p_values.investing.alpha.alpha import Gai
from scipy import stats

from qpd.investing import Investor, Simple

EFFECT = 3.0
BATCH = 1000


def stream(length, non_null):
    random = np.random.default_rng(1)
    shifts = EFFECT * (random.random(length) < non_null)
    return stats.norm.sf(random.standard_normal(length) + shifts).tolist()


def seconds(decide, p_values):
    start = time.process_time()
    for p_value in p_values:
        decide(p_value)
    return time.process_time() - start


def late_over_early():
    """The same thousand decisions from test 1,000 and from test 1,000,000 of one stream."""
    p_values = stream(1_000_000, 0.1)
    investor = Investor()
    investor.run(p_values[:1000])
    early = investor.save()
    seconds(investor.test, p_values[1000:])
    if investor.account.tests != 1_000_000 or not math.isfinite(investor.account.log_wealth):
        raise RuntimeError(f"the stream went wrong: {investor.account}")
    ratios = []
    for _ in range(41):
        # The late side is the very object that has lived through the million.
        before = seconds(Investor.restore(early).test, p_values[:BATCH])
        ratios.append(seconds(investor.test, p_values[:BATCH]) / before)
    return statistics.median(ratios)


def speed_ups():
    p_values = stream(10_000, 0.1)
    sides = {
        "Gai": Gai(alpha=0.05, wealth=0.025).test_one,
        "unbounded alternative": Investor().test,
        "simple alternative": Investor(best_power=Simple(EFFECT)).test,
    }
    totals = dict.fromkeys(sides, 0.0)
    for start in range(0, len(p_values), BATCH):
        for name, decide in sides.items():
            totals[name] += seconds(decide, p_values[start : start + BATCH])
    for name, total in totals.items():
        print(f"  {name}: {1e6 * total / len(p_values):,.1f} microseconds a decision")
    theirs = totals.pop("Gai")
    return {name: theirs / total for name, total in totals.items()}


def main():
    ratio = late_over_early()
    results = [("time at test 1,000,000 over test 1,000", ratio, "at most 1.1", ratio <= 1.1)]
    results += [
        (f"ERO, {name}: times faster than Gai, a different rule", gain, "at least 100", gain >= 100)
        for name, gain in speed_ups().items()
    ]
    for label, value, target, met in results:
        print(f"{label}: {value:.2f} (target {target}) {'met' if met else 'MISSED'}")
    return 0 if all(met for *_, met in results) else 1


if __name__ == "__main__":
    sys.exit(main())
