"""Simulated cohorts as PLINK files, and summary statistics to replicate on them."""

import shutil
import subprocess
from typing import NamedTuple

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy.special import log_ndtr

from tests.support.needs import missing


class Variant(NamedTuple):
    name: str
    chromosome: str
    position: int
    other: str
    counted: str
    frequency: float
    odds_ratio: float = 1.0


def genotypes(variants, is_case, draw):
    """Copies of each counted allele, whose odds in the cases are higher by its odds ratio."""
    odds = np.array([each.frequency / (1 - each.frequency) for each in variants])
    odds = odds * np.array([each.odds_ratio for each in variants]) ** is_case[:, None]
    return draw.binomial(2, odds / (1 + odds)).astype(np.int8)


def write_bed(path, variants, copies, is_case):
    people = [f"{path.stem}{number}" for number in range(len(copies))]
    properties = {"fid": people, "iid": people}
    if is_case is not None:
        properties["pheno"] = np.where(is_case, "2", "1")
    fields = ("sid", "chromosome", "bp_position", "allele_2", "allele_1")
    properties |= {field: [each[place] for each in variants] for place, field in enumerate(fields)}
    to_bed(path, copies, properties)
    return people


def write_cohort(path, variants, rows, seed):
    """A .bed file whose status is `phenotype`, and a table of `age` and `height` to join to it.

    Height has a standard deviation of 7, and gains 2 for each copy of the first variant.
    """
    draw = np.random.default_rng(seed)
    is_case = np.arange(rows) % 2 == 0
    copies = genotypes(variants, is_case, draw)
    people = write_bed(path, variants, copies, is_case)
    height = draw.normal(170, 7, rows) + 2 * copies[:, 0]
    traits = {"IID": people, "age": draw.normal(55, 9, rows).round(1), "height": height.round(1)}
    pd.DataFrame(traits).to_csv(path.with_suffix(".csv"), index=False)
    return path


def study(*hits):
    """A plain table, from (name, place, effect allele, other allele, frequency, beta, z)."""
    rows = [
        {
            "rsid": name,
            "chromosome": place and place.split(":")[0],
            "position": place and place.split(":")[1],
            "effect_allele": allele,
            "other_allele": other,
            "eaf": frequency,
            "beta": beta,
            "se": abs(beta) / z,
            "log10p": -(log_ndtr(-z) + np.log(2)) / np.log(10),
        }
        for name, place, allele, other, frequency, beta, z in hits
    ]
    return pd.DataFrame(rows)


def plink(program, folder, arguments):
    command = [shutil.which(program) or missing(program), *arguments.split()]
    limits = ["--memory", "1024", "--threads", "1"]
    done = subprocess.run(command + limits, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
