"""What one member's flood of free requests does to the others' bill. Exits 1 above the target."""

import argparse
import copy
import sys

import numpy as np

from qpd.simulation.estimate import mean
from tests.support.sharing import PAPER, Consortium

TARGET = 30


def bills(rules, seed):
    """After 100 tests: the next 100 with no flood, an easy one and a greedy one. Then 100 tests
    by three members, by one, and by one after a test by the manager."""
    calm = Consortium(rules)
    shared = calm.bill(seed)
    easy, greedy = copy.copy(calm), copy.copy(calm)
    easy.flood()
    greedy.flood(greedy=True)
    alone, visited = Consortium(rules), Consortium(rules)
    visited.tested("x0", "manager", design=PAPER)
    return (
        *(ledger.bill(seed + 10**6) for ledger in (calm, easy, greedy)),
        shared,
        *(ledger.bill(seed, ["north"]) for ledger in (alone, visited)),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    runs = parser.parse_args().runs
    for rules in (1, 2):
        calm, easy, greedy, shared, alone, visited = np.array(
            [bills(rules, seed) for seed in range(runs)]
        ).T
        rows = {
            "The next 100 tests, with no flood": calm,
            "Added by a flood of easy requests": easy - calm,
            "Added by a flood at the highest level on offer": greedy - calm,
            "The first 100 tests, by one member": alone,
            "Added by sharing them among three": shared - alone,
            "Added by one test of the manager's": visited - alone,
        }
        print(f"Rules {rules}: mean samples over {runs} simulated runs")
        for name, values in rows.items():
            print("  {}: {:.1f} ± {:.1f}".format(name, *mean(values)), f"(most {values.max()})")
    worst = max((easy - calm).mean(), (greedy - calm).mean())
    print(f"Under rules 2 a flood adds {worst:.1f} samples. The target is at most {TARGET}.")
    return worst > TARGET


if __name__ == "__main__":
    sys.exit(int(main()))
