"""Simulate every family, and print the table in docs/calibration.md. Exits 1 on a failure."""

import argparse
import sys
import zlib

import numpy as np

from tests.calibration.measure import (
    LEVELS,
    MOST_SHORTFALL,
    STANDARD_ERRORS,
    delivered_power,
    exceeds_level,
    false_positive_ratios,
    samples_for,
)
from tests.calibration.scenarios import scenarios

FULL_RUNS = 2000


def row(scenario, runs, seed):
    """The scenario's cells in the table, and whether it passed."""
    random = np.random.default_rng([seed, zlib.crc32(scenario.name.encode())])
    ratios = false_positive_ratios(scenario, 2 * runs, random)
    passed = not any(map(exceeds_level, ratios))
    sizes = [samples_for(scenario.design, level) for level in LEVELS]
    powers = "not promised"
    if not scenario.null_only:
        delivered = [delivered_power(scenario, level, runs, random) for level in LEVELS]
        # A short run is allowed its extra noise. The full run is allowed none.
        noise = STANDARD_ERRORS * max(0, 1 - (runs / FULL_RUNS) ** 0.5)
        least = scenario.design.power - MOST_SHORTFALL
        enough = all(power.value + noise * power.error >= least for power in delivered)
        passed &= enough or scenario.short
        powers = ", ".join(f"{power.value:.2f}" for power in delivered)
        powers += "" if enough else " (short)"
    cells = [
        f"`{scenario.design.test}`",
        scenario.label,
        str(sizes[0]) if scenario.null_only else f"{sizes[0]} to {sizes[-1]}",
        *(f"{ratio.value:.2f} ± {ratio.error:.2f}" for ratio in ratios),
        powers,
    ]
    return cells, passed


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=FULL_RUNS, help="samples for each power; the null gets twice"
    )
    parser.add_argument("--only", default="", help="run the scenarios whose name has this text")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    chosen = [scenario for scenario in scenarios() if options.only in scenario.name]
    if not chosen or options.runs < 1:
        parser.error("nothing to run: check --only and --runs")
    print("| Test | Effect and population | Rows | At 1e-2 | At 1e-3 | At 1e-4 | Power |")
    print("|---|---|---|---|---|---|---|")
    failures = []
    for scenario in chosen:
        cells, passed = row(scenario, options.runs, options.seed)
        print("|", " | ".join(cells), "|" if passed else "| FAILED", flush=True)
        if not passed:
            failures.append(scenario.name)
    short = [each.name for each in chosen if each.short and each.name not in failures]
    print(f"\n{len(chosen) - len(failures) - len(short)} of {len(chosen)} scenarios passed.")
    for name in short:
        print(f"Known to be short of its power, with its level held: {name}")
    for name in failures:
        print(f"FAILED: {name}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
