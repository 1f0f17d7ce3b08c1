"""Writes a large simulated .csv, .bed or .vcf: PATH PEOPLE VARIANTS SEED."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

CHANCES = [0.48, 0.42, 0.09, 0.01]
"""Of no copy, one, two, and no call."""


def write_table(path, ids, variants, random):
    rows = len(ids)
    columns = {
        "id": ids,
        "site": random.choice(["north", "south", "east"], rows),
        "age": random.integers(20, 80, rows),
        "bmi": random.normal(25, 3, rows).round(4),
        "status": random.integers(0, 2, rows),
    }
    for number in range(variants):
        columns[f"rs{number}"] = random.choice(["AA", "AG", "GG", "NA"], rows, p=CHANCES)
    pd.DataFrame(columns).to_csv(path, index=False)


def write_plink(path, ids, variants, random):
    fam = (f"{name} {name} 0 0 {random.integers(1, 3)} {random.integers(1, 3)}\n" for name in ids)
    path.with_suffix(".fam").write_text("".join(fam))
    bim = (f"1\trs{number}\t0\t{number + 1}\tG\tA\n" for number in range(variants))
    path.with_suffix(".bim").write_text("".join(bim))
    codes = random.choice([0b11, 0b10, 0b00, 0b01], (2**20, 4), p=CHANCES)
    pool = (codes << [0, 2, 4, 6]).sum(axis=1).astype(np.uint8).tobytes()
    width = len(ids) // 4
    with path.open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for start in random.integers(len(pool) - width, size=variants).tolist():
            file.write(pool[start : start + width])


def write_vcf(path, ids, variants, random):
    calls = np.array([b"\t0/0", b"\t0/1", b"\t1/1", b"\t./."])
    header = "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *ids])
    with path.open("wb") as file:
        file.write(f"##fileformat=VCFv4.2\n{header}\n".encode())
        for number in range(variants):
            file.write(b"1\t%d\trs%d\tA\tG\t.\t.\t.\tGT" % (number + 1, number))
            file.write(random.choice(calls, len(ids), p=CHANCES).tobytes() + b"\n")


if __name__ == "__main__":
    path = Path(sys.argv[1])
    people, variants, seed = map(int, sys.argv[2:])
    write = {".csv": write_table, ".bed": write_plink, ".vcf": write_vcf}[path.suffix]
    write(path, [f"s{seed}-{row}" for row in range(people)], variants, np.random.default_rng(seed))
