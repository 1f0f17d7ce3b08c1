"""Simulate every family, and print the tables in docs/calibration.md. Exits 1 on a failure."""

import argparse
import sys
import zlib

import numpy as np

from tests.calibration import alignment, dosages, real_nulls, site_checks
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
DRAWS_PER_RUN = 100


def _generator(seed, name):
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _figures(ratios):
    return [f"{ratio.value:.2f} ± {ratio.error:.2f}" for ratio in ratios]


def row(scenario, runs, seed):
    """The scenario's cells in the table, and whether it passed."""
    random = _generator(seed, scenario.name)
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
        passed &= enough
        powers = ", ".join(f"{power.value:.2f}" for power in delivered)
        powers += "" if enough else " (short)"
    cells = [
        f"`{scenario.design.test}`",
        scenario.label,
        str(sizes[0]) if scenario.null_only else f"{sizes[0]} to {sizes[-1]}",
        *_figures(ratios),
        powers,
    ]
    return cells, passed


def null_rows(null, runs, seed):
    """The same for each test of a population that is not normal."""
    draws = runs * DRAWS_PER_RUN // null.costliness
    found = real_nulls.ratios(null, draws, _generator(seed, null.name))
    for test, (ratios, textbook) in found.items():
        limits = null.most
        passed = all(r.value - 2 * r.error <= most for r, most in zip(ratios, limits, strict=False))
        limit = ", ".join(f"{most:g}" for most in limits) or "none"
        cells = [f"`{test}`", null.label, str(null.rows), *_figures(ratios), limit]
        yield [*cells, f"{textbook:.1f}"], passed


def _table(headings, rows):
    """Print the rows as they come, and return the name of each with whether it passed."""
    outcomes = []
    for cells, passed in rows:
        if not outcomes:
            print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
        print("|", " | ".join(cells), "|" if passed else "| FAILED", flush=True)
        outcomes.append((f"{cells[0]}: {cells[1]}", passed))
    return outcomes


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=FULL_RUNS, help="samples for each power; the nulls get more"
    )
    parser.add_argument("--only", default="", help="run the scenarios whose name has this text")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    runs, seed = options.runs, options.seed
    has_data = real_nulls.FLCHAIN.exists()
    nulls = real_nulls.simulated_nulls() + (real_nulls.flchain_nulls() if has_data else [])
    nulls = [null for null in nulls if options.only in null.name]
    chosen = [scenario for scenario in scenarios() if options.only in scenario.name]
    modules = (site_checks, dosages, alignment)
    others = [table for each in modules for table in each.tables(runs, seed, options.only)]
    if not has_data:
        print(f"NOT TESTED: the nulls on real values need {real_nulls.FLCHAIN}. Set QPD_SHARED.")
    if not (chosen or nulls or others) or runs < 1:
        parser.error("nothing to run: check --only and --runs")
    outcomes = _table(
        ["Test", "Effect and population", "Rows", "At 1e-2", "At 1e-3", "At 1e-4", "Power"],
        (row(scenario, runs, seed) for scenario in chosen),
    )
    outcomes += _table(
        ["Test", "Population", "Rows", "At 1e-3", "At 1e-4", "Limits", "Textbook at 1e-4"],
        (each for null in nulls for each in null_rows(null, runs, seed)),
    )
    outcomes += [outcome for table in others for outcome in _table(*table)]
    failures = [name for name, passed in outcomes if not passed]
    print(f"\n{len(outcomes) - len(failures)} of {len(outcomes)} rows passed.")
    for name in failures:
        print(f"FAILED: {name}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
