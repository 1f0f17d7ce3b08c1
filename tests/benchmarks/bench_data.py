"""Deposits and requests at the size of a biobank, through the real command line.

All data is simulated. Takes a few minutes, and 3 GB in the temporary folder.
"""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from tests.support.cli import QPD

PEOPLE = 10_000
VARIANTS = 500_000
REQUESTS = 9


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def qpd(*arguments, expected=0):
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        child = subprocess.Popen([*QPD, *map(str, arguments)], stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        text = output.read()
    if child.returncode != expected:
        raise SystemExit(f"qpd {arguments} gave exit code {child.returncode}:\n{text}")
    return Run(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, text)


def simulate(path, people, variants, seed=1):
    """In a child process: on Linux a child's peak memory starts from its parent's."""
    arguments = map(str, (path, people, variants, seed))
    subprocess.run(
        [sys.executable, "-m", "tests.benchmarks.simulated_files", *arguments], check=True
    )
    return path


def init(source):
    return qpd("init", source, "--home", f"{source}.ledger", "--initial", 500, "--json")


def request(source, number):
    design = ("--effect", 2, "--power", 0.8, "--frequency", 0.3)
    question = ("--variant", f"rs{number}", "--phenotype", "phenotype")
    run = qpd("request", "snp", *design, *question, "--home", f"{source}.ledger", "--json")
    if not json.loads(run.output)["samples_used"]:
        raise SystemExit(f"The test read no rows: {run.output}")
    return run.seconds


def report(what, figure, target):
    verdict = "met" if figure <= target else "MISSED"
    print(f"{what}: {figure:.2f} (target {target:g} or less): {verdict}", flush=True)
    return figure <= target


def biobank(folder):
    small = simulate(folder / "small.bed", PEOPLE, 500)
    large = simulate(folder / "large.bed", PEOPLE, VARIANTS)
    init(small)
    first = init(large)
    print(f"init, {PEOPLE:,} people by {VARIANTS:,} variants: {first.seconds:.0f} s")
    yield report("  peak memory, GB", first.megabytes / 1000, 1)
    large.unlink()
    later = simulate(folder / "later.bed", 1000, VARIANTS, seed=2)
    second = qpd("deposit", later, "--home", f"{large}.ledger", "--json")
    print(f"deposit of 1,000 more people, aligned with those: {second.seconds:.0f} s")
    yield report("  peak memory, GB", second.megabytes / 1000, 1)
    times = [(request(small, turn), request(large, turn * 55_555)) for turn in range(REQUESTS)]
    few, many = map(statistics.median, zip(*times, strict=True))
    print(f"one snp request: {few:.2f} s with 500 variants, {many:.2f} s with {VARIANTS:,}")
    yield report("  ratio", many / few, 1.5)


def growth(folder):
    for suffix, rows, variants in (
        (".csv", 50_000, 5),
        (".bed", 2000, 20_000),
        (".vcf", 500, 5000),
    ):
        one, ten = (
            init(simulate(folder / f"{people}{suffix}", people, variants))
            for people in (rows, 10 * rows)
        )
        print(
            f"init, {suffix} of {rows:,} and {10 * rows:,} rows: {one.seconds:.1f} and "
            f"{ten.seconds:.1f} s, {one.megabytes:.0f} and {ten.megabytes:.0f} MB"
        )
        yield report("  ratio of time", ten.seconds / one.seconds, 10)
        yield report("  ratio of memory", ten.megabytes / one.megabytes, 10)


def imputed(folder, variants=50_000):
    """Against the same variants as calls, as caches are still filling at this size."""
    if not shutil.which("plink2"):
        print("NOT MEASURED: PGEN, BGEN and VCF dosages need plink2.")
        return
    for arguments in (
        f"--dummy 1000 {variants} 0 acgt dosage-freq=0.9 --seed 1 --make-pgen",
        "--pfile set --export bgen-1.2 bits=8 vcf vcf-dosage=DS-force",
        "--pfile set --make-bed",
    ):
        command = ["plink2", "--memory", "1000", *arguments.split(), "--out", "set"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    calls = init(folder / "set.bed")
    for suffix in (".pgen", ".bgen", ".vcf"):
        run = init(folder / f"set{suffix}")
        print(
            f"init, {suffix} dosages of 1,000 people by {variants:,} variants: "
            f"{run.seconds:.0f} s, {run.megabytes:.0f} MB"
        )
        yield report("  memory, over that of a .bed", run.megabytes / calls.megabytes, 1.5)


def by_place(folder):
    source = simulate(folder / "named.bed", 1000, 50_000)
    init(source)
    later = simulate(folder / "later.bed", 1000, 50_000, seed=2)
    preview = ("deposit", later, "--home", f"{source}.ledger", "--dry-run")
    named, bim = qpd(*preview), later.with_suffix(".bim")
    bim.write_text(re.sub(r"rs\d+", ".", bim.read_text()))
    placed = qpd(*preview)
    print(f"matching 50,000 variants: {named.seconds:.1f} s by ID, {placed.seconds:.1f} s by place")
    yield report("  ratio of time", placed.seconds / named.seconds, 4)
    yield report("  ratio of memory", placed.megabytes / named.megabytes, 1.5)


def refusal(folder):
    tiny = init(simulate(folder / "tiny.bed", 1000, 5)).seconds
    for name in ("huge.bed", "huge.csv"):
        huge = simulate(folder / name, 1000, 5)
        os.truncate(huge, 10**10)
        run = qpd("init", huge, "--home", folder / "never", expected=2)
        if "limit" not in run.output:
            raise SystemExit(f"Refused for another reason: {run.output}")
        yield report(f"refusing a 10 GB {huge.suffix}, over a tiny init", run.seconds / tiny, 1.5)


def main():
    met = []
    for part in (refusal, growth, imputed, by_place, biobank):
        with tempfile.TemporaryDirectory() as folder:
            met += part(Path(folder))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
