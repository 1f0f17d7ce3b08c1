"""The paper's experiments take no longer than plain NumPy versions, and agree with them."""

import math
import statistics
import sys
import time
from typing import get_args

from qpd.policies.policy import Policy, PolicyName
from qpd.simulation import costs, gai, paper
from qpd.simulation.estimate import mean
from qpd.stats import registry
from tests.benchmarks import plain_simulations


def our_tables():
    tables = {setting: gai.simulate(*setting, 10_000) for setting in paper.TABLES}
    return {
        (*setting, name, place): row[place]
        for setting, table in tables.items()
        for name, row in table.rows.items()
        for place in range(3)
    }


def plain_tables():
    return {
        (*setting, name, place): mean(counts[place])
        for setting in paper.TABLES
        for name, counts in plain_simulations.investing_table(*setting, 10_000).items()
        for place in range(3)
    }


def our_costs():
    registry.log_level.cache_clear()  # Both sides work out their levels each time.
    registry.log_level_on_rows.cache_clear()
    policies = [Policy(name=name) for name in get_args(PolicyName)]
    bills = costs.simulate(costs.paper_workload(), policies, 1000)
    return {name: mean(bill.totals) for name, bill in bills.items()}


def plain_costs():
    return {name: mean(total) for name, total in plain_simulations.cost_experiment(1000).items()}


def timed(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def compare(label, ours, plain, rounds):
    theirs = plain()
    for key, (value, error) in ours().items():
        if abs(value - theirs[key].value) > 4 * math.hypot(error, theirs[key].standard_error):
            raise RuntimeError(f"{key}: {value} here, and {theirs[key].value} in plain NumPy")
    pairs = [(timed(ours), timed(plain)) for _ in range(rounds)]
    ratio = statistics.median(first / second for first, second in pairs)
    first, second = (statistics.median(side) for side in zip(*pairs, strict=True))
    print(
        f"{label}, time over plain NumPy's: {ratio:.2f} ({first:.2f} s against {second:.2f} s; "
        f"target at most 1) {'met' if ratio <= 1 else 'MISSED'}"
    )
    return ratio <= 1


def main():
    results = [
        compare("six tables at 10,000 runs", our_tables, plain_tables, 3),
        compare("cost experiment at 1,000 runs", our_costs, plain_costs, 11),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
