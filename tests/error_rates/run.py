"""Measure error rates on rows, through the real custodian. Exits 1 if a target is missed."""

import argparse
import sys
import zlib

import numpy as np
import pytest

from tests.error_rates.tables import TABLES


def print_table(table, rows, runs, seed):
    """Returns a sentence for each row that missed its target or could not be run."""
    headings, misses = (*table.headings, "Runs"), []
    print(f"### {table.title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        random = np.random.default_rng([seed, zlib.crc32(row.name.encode())])
        try:
            cells, miss = row.measure(runs or row.runs, random)
        except pytest.skip.Exception as absent:
            misses.append(f"{row.name}: not measured, as {absent}")
            continue
        print(f"| {' | '.join(cells)} | {runs or row.runs:,} |", flush=True)
        if miss:
            misses.append(f"{row.name}: {miss}")
    print()
    return misses


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name has this text")
    parser.add_argument("--runs", type=int, help="ledgers for each row, in place of its own number")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    if options.seed < 0 or (options.runs is not None and options.runs < 2):
        parser.error("--runs must be 2 or more, and --seed 0 or more")
    names = [row.name for table in TABLES for row in table.rows]
    if not any(options.only in name for name in names):
        parser.error(f"no row's name has {options.only!r}. The names are {', '.join(names)}")
    misses = []
    for table in TABLES:
        if rows := [row for row in table.rows if options.only in row.name]:
            misses += print_table(table, rows, options.runs, options.seed)
    for miss in misses:
        print(f"MISSED {miss}")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
