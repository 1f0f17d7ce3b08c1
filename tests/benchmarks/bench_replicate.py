"""Choosing hits from a long summary file, and the power that true hits get.

All data is simulated. Takes about ten minutes, and 1 GB in the temporary folder. Arguments choose
among the parts: memory, many-hits, shrinkage and rows.
"""

import gzip
import json
import math
import multiprocessing
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.bench_data import qpd, report, simulate

ROWS = 10_000_000
VARIANTS = 500_000
HITS = 2000


def write_study(path, hit_share):
    """PLINK 2's layout, with 300 bases between variants. Every twentieth has a ledger's name."""
    import numpy as np

    draw, block = np.random.default_rng(1), 100_000
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.write("#CHROM\tPOS\tID\tREF\tALT\tA1\tTEST\tOBS_CT\tOR\tZ_STAT\tP\n")
        for start in range(0, ROWS, block):
            z = np.where(draw.random(block) < hit_share, draw.uniform(6, 12, block), 1.0)
            file.writelines(
                f"1\t{300 * n + 1}\t{'imputed' if n % 20 else 'rs'}{n if n % 20 else n // 20}\tG\tA"
                f"\tA\tADD\t9000\t{math.exp(0.04 * each):.5g}\t{each:.5g}"
                f"\t{math.erfc(each / math.sqrt(2)):.5g}\n"
                for n, each in enumerate(z.tolist(), start)
            )


def memory(folder, hit_share=0.002):
    study, home = folder / "study.tsv.gz", folder / "ledger"
    # In a child process: on Linux a child's peak memory starts from its parent's.
    writer = multiprocessing.get_context("spawn").Process(
        target=write_study, args=(study, hit_share)
    )
    writer.start()
    cohort = simulate(folder / "rows.bed", 200, VARIANTS)
    with cohort.with_suffix(".bim").open("w") as file:
        file.writelines(f"1\trs{n}\t0\t{6000 * n + 1}\tG\tA\n" for n in range(VARIANTS))
    qpd("init", cohort, "--home", home)
    writer.join()
    asked = ("--phenotype", "phenotype", "--power", 0.8, "--home", home, "--json")
    run = qpd("replicate", study, *asked)
    progress, brace, document = run.output.partition("{")
    plan = json.loads(brace + document)
    if plan["rows"] != ROWS or not plan["tests"] or "Reading, in MB" not in progress:
        raise SystemExit(f"Rows, tests or progress are lacking:\n{run.output[:2000]}")
    print(
        f"{ROWS:,} gzipped rows with {plan['hits']:,} hits, against {VARIANTS:,} variants: "
        f"{len(plan['tests']):,} tests planned in {run.seconds:.0f} s"
    )
    yield report("  peak memory, MB", run.megabytes, 500)


def shrinkage(_):
    import numpy as np

    from tests.support.winners import SPREADS, mean_power, winners

    print(f"Mean power of {HITS:,} true hits, in z-tests at level 0.001 unless stated")
    columns = {
        "not shrunk": (20, 0.8, 1e-3, False),
        **{f"{count} in a file": (count, 0.8) for count in (1, 5, 20, 200)},
        "20, level 1e-6": (20, 0.8, 1e-6),
        "20, power 0.5": (20, 0.5),
        "20, power 0.95": (20, 0.95),
    }
    print(" " * 24, *(f"{name:>14}" for name in columns))
    misses = []
    for spread in SPREADS:
        hits = winners(spread, HITS, np.random.default_rng(2))
        powers = {name: mean_power(*hits, *column) for name, column in columns.items()}
        print(f"{spread:24}", *(f"{power:14.2f}" for power in powers.values()), flush=True)
        misses.append(abs(powers["20 in a file"] - 0.8))
    yield report("largest miss of power 0.8, with 20 hits in a file", max(misses), 0.05)


def rows(folder):
    import numpy as np

    from tests.support.winners import replicated_on_rows

    draw = np.random.default_rng(3)
    for spread in ("normal, SD 1.5", "exponential, mean 1", "normal, SD 3"):
        outcomes = []
        for _ in range(50):
            with tempfile.TemporaryDirectory(dir=folder) as run:
                outcomes += replicated_on_rows(Path(run), spread, 20, draw)
        found = [each.discovery for each in outcomes if each.status == "decided"]
        print(f"{spread}: {np.mean(found):.3f} of {len(found):,} tests replicated on a ledger")
        yield report("  distance from 0.8", abs(np.mean(found) - 0.8), 0.05)


PARTS = {
    "memory": memory,
    "many-hits": lambda folder: memory(folder, hit_share=0.2),
    "shrinkage": shrinkage,
    "rows": rows,
}


def main():
    met = []
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            met += PARTS[name](Path(folder))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
