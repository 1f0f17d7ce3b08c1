"""Amending and erasing in a large deposit, beside the time that it took to make it.

All data is simulated. Give a number of variants for another size.
"""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.bench_data import PEOPLE, init, qpd, report, simulate


def main(variants=100_000):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        source = simulate(folder / "large.bed", PEOPLE, int(variants))
        first = init(source)
        print(f"init, {PEOPLE:,} people by {int(variants):,} variants: {first.seconds:.0f} s")
        (folder / "ids.txt").write_text("".join(f"s1-{row}\n" for row in range(50)))
        rows = "".join(f"s1-{row},{20 + row % 170 / 10}\n" for row in range(50, PEOPLE))
        (folder / "bmi.csv").write_text(f"IID,bmi\n{rows}")
        met = []
        for command in (
            ("erase", "--ids", folder / "ids.txt"),
            ("amend", folder / "bmi.csv", "--deposit", 1),
        ):
            run = qpd(*command, "--yes", "--home", f"{source}.ledger")
            print(f"{command[0]}: {run.seconds:.0f} s, {run.megabytes:.0f} MB")
            met.append(report("  time over init's", run.seconds / first.seconds, 1))
            met.append(report("  memory over init's", run.megabytes / first.megabytes, 1))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
