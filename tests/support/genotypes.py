"""Small genotype files, and simulated cohorts and dosages."""

import itertools

from tests.support.deposits import write_plink
from tests.support.needs import ROOT

CASES = ROOT / "tests" / "data" / "cases"
_FILES = itertools.count()
_CALLS = {0: "0/0", 1: "0/1", 2: "1/1", None: "./."}


def _people(records, people):
    number = next(_FILES)
    return people or [f"f{number}p{n}" for n in range(len(next(iter(records.values()))))]


def vcf_of(shelf, records, people=None, fields="GT", info="."):
    """Each key is `CHROM POS ID REF ALT`. Each value has copies of ALT, or the cells' own text."""
    lines = [
        "##fileformat=VCFv4.2",
        '##INFO=<ID=PR,Number=0,Type=Flag,Description="Provisional REF">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(
            ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *_people(records, people)]
        ),
    ]
    for site, cells in records.items():
        texts = [cell if isinstance(cell, str) else _CALLS[cell] for cell in cells]
        lines.append("\t".join([*site.split(), ".", ".", info, fields, *texts]))
    return shelf.file("\n".join(lines) + "\n", ".vcf")


def bed_of(shelf, records, people=None, sexes=None):
    """The same as a PLINK set, with ALT as A1."""
    people = _people(records, people)
    fam = [f"F {each} 0 0 {sexes[n] if sexes else 0} -9" for n, each in enumerate(people)]
    bim = ["{0} {2} 0 {1} {4} {3}".format(*site.split()) for site in records]
    return write_plink(shelf.folder / f"set{next(_FILES)}", fam, bim, list(records.values()))


def alt_copies(path):
    """Of each record of a plain VCF file that has only GT."""
    lines = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    return [[call.count("1") for call in fields[9:]] for fields in lines]


def genotypes_in(shelf):
    """The alleles of each variant in the catalogue."""
    deposits = map(shelf.store.deposit, shelf.store.digests())
    variables = (each for deposit in deposits for each in deposit.variables())
    return {each.name: each.levels for each in variables if each.kind == "genotype"}


def drifted(random, frequencies, fst):
    """One of two populations that are `fst` apart, by the model of Balding and Nichols."""
    if not fst:
        return frequencies
    return random.beta(frequencies * (1 - fst) / fst, (1 - frequencies) * (1 - fst) / fst)


def imputed(random, frequency, quality, people, copies=2):
    """True genotypes, and dosages that are their expected values and have `quality` as r²."""
    spread = 1 / quality - 1
    chances = random.beta(frequency * spread, (1 - frequency) * spread, (people, copies))
    return (random.random(chances.shape) < chances).sum(1), chances.sum(1).round(3)
