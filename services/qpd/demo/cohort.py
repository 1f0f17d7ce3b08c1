"""A simulated case-control cohort, and the SNPs that three institutions hope to replicate."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

FOUNDING_ROWS = 1000
DEPOSITS = {"north": 400, "south": 300, "east": 150}
LISTS = {
    "north": ("snp01", "snp02", "snp03", "snp04", "snp05", "snp06"),
    "south": ("snp07", "snp08", "snp09", "snp10", "snp11"),
    "east": ("snp12", "snp04", "snp13", "snp14", "snp15"),
}
TRUE_ODDS_RATIOS = {"snp04": 1.7, "snp09": 1.6, "snp14": 1.65, "snp20": 1.7}
"""Every other SNP has no effect of its own."""
LEAD, NEIGHBOUR = "snp04", "snp31"
"""The neighbour is in linkage with the lead: nine of its ten alleles are copies of the lead's."""

_SNPS = tuple(f"snp{number:02}" for number in range(1, 31))
_ALLELES = (("A", "G"), ("C", "T"), ("A", "C"), ("G", "T"))
_MISSING_SHARE = 0.01


class _Site(NamedTuple):
    case_share: float
    allele_shift: float
    bmi: float


_SITES = {
    "founding": _Site(0.5, 0.0, 26.5),
    "north": _Site(0.65, 0.1, 28.0),
    "south": _Site(0.35, -0.08, 25.5),
    "east": _Site(0.4, -0.04, 24.0),
}
"""Sites with more cases also have commoner alleles, so pooling them would invent associations."""


def simulated_files(seed: int) -> dict[str, bytes]:
    """CSV files by name: the founding rows, and each institution's rows and list."""
    random = np.random.default_rng(seed)
    frequencies = dict(zip(_SNPS, random.uniform(0.2, 0.45, len(_SNPS)).round(2), strict=True))
    linkage = np.random.default_rng([seed, 1])
    header = ("id", "diabetes", "sex", "age", "bmi", *_SNPS, NEIGHBOUR)
    files = {}
    for site, rows in {"founding": FOUNDING_ROWS, **DEPOSITS}.items():
        files[f"{site}.csv"] = _as_csv(header, _people(random, linkage, site, rows, frequencies))
    columns = ("test", "variant", "phenotype", "effect", "power", "frequency", "usable")
    for member, snps in LISTS.items():
        asked = [("snp", snp, "diabetes", 1.5, 0.9, frequencies[snp], 0.99) for snp in snps]
        files[f"{member}-requests.csv"] = _as_csv(columns, asked)
    return files


def _people(
    random: np.random.Generator,
    linkage: np.random.Generator,
    site: str,
    rows: int,
    frequencies: dict[str, float],
) -> Iterable[Sequence[object]]:
    case_share, shift, bmi = _SITES[site]
    frequencies = {snp: frequency + shift for snp, frequency in frequencies.items()}
    is_case = np.arange(rows) < rows * case_share  # Sorted by status, as real files often are.
    columns: list[Iterable[object]] = [
        [f"{site}-{number:04}" for number in range(1, rows + 1)],
        is_case.astype(int),
        random.choice(["female", "male"], rows),
        random.normal(56, 9, rows).round().astype(int),
        random.normal(bmi + 1.2 * is_case, 4).round(1),
    ]
    copies = {}
    for place, (snp, frequency) in enumerate(frequencies.items()):
        odds = frequency / (1 - frequency) * np.where(is_case, TRUE_ODDS_RATIOS.get(snp, 1), 1)
        common, rare = _ALLELES[place % len(_ALLELES)]
        copies[snp] = random.binomial(2, odds / (1 + odds))
        calls = np.array([common * 2, common + rare, rare * 2])[copies[snp]]
        columns.append(np.where(random.random(rows) < _MISSING_SHARE, "NA", calls))
    alleles = copies[LEAD] > np.array([[0], [1]])
    unlinked = linkage.random((2, rows)) < frequencies[LEAD]
    linked = np.where(linkage.random((2, rows)) < 0.9, alleles, unlinked).sum(axis=0)
    columns.append(np.array(["CC", "CT", "TT"])[linked])
    return zip(*columns, strict=True)


def _as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().encode()
