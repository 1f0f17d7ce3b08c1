"""The tables of docs/variant-matching.md: false stops and wrong turns, on simulated cohorts."""

import tempfile
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

from qpd.custodian.coding.alleles import Aligner
from qpd.custodian.coding.variant_names import UNNAMED
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.genotype_file import Variant
from qpd.custodian.storage.reader import Catalogue
from qpd.errors import InputError
from tests.support.deposits import Shelf
from tests.support.genotypes import bed_of, drifted

_PEOPLE = 200
_PALINDROMES = 0.15
_COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A"}
_LATER_FILES = 10
"""For each ledger."""
STRANDS = (
    *(("same", variants, fst) for variants in (10, 500) for fst in (0.01, 0.15)),
    *(("opposite", 10, 0.01), ("opposite", 500, 0.01), ("opposite", 500, 0.15)),
    *(("mixed", 500, 0.01), ("mixed", 500, 0.15)),
    *(("only A/T opposite", 500, 0.01), ("only A/T opposite", 500, 0.15)),
)
COUNTS = (
    *(("same", variants, fst) for variants in (1, 10, 100) for fst in (0.01, 0.15)),
    *(("mirrored", 1, 0.01), ("mirrored", 10, 0.01), ("mirrored", 10, 0.15)),
)


def _comparisons(random, variants, fst, runs, found):
    """Yields a ledger's catalogue, its A/T variants, and the copies of a later cohort."""
    for _ in range(max(runs // _LATER_FILES, 1)):
        common = random.uniform(0.05, 0.95, variants)
        is_palindrome = random.random(variants) < _PALINDROMES

        def cohort(common=common):
            frequencies = drifted(random, common, fst)[:, None]
            return random.binomial(2, frequencies, (variants, _PEOPLE)).astype(np.uint8)

        with tempfile.TemporaryDirectory() as folder:
            shelf = Shelf(Path(folder))
            shelf.add(found(shelf, is_palindrome, cohort()))
            with shelf.store.opened(shelf.store.digests()) as deposits:
                catalogue = Catalogue(deposits)
                yield from ((catalogue, is_palindrome, cohort()) for _ in range(_LATER_FILES))


def _as_plink(shelf, is_palindrome, copies):
    sites = (f"1 {n + 1} rs{n} A {'T' if each else 'G'}" for n, each in enumerate(is_palindrome))
    return bed_of(shelf, dict(zip(sites, copies.tolist(), strict=True)))


def _as_counts(shelf, _, copies):
    header = ",".join(["id", *(f"rs{n}" for n in range(len(copies)))])
    rows = (",".join(map(str, [f"p{n}", *row])) for n, row in enumerate(copies.T.tolist()))
    return "\n".join([header, *rows]) + "\n"


def _aligned(catalogue, variants):
    """Each variant's stored copies by name, or None if the deposit is stopped."""
    aligner = Aligner(ReadOptions(), catalogue)
    stored = {each.coding.name: each.copies for each in aligner.align(variants)}
    try:
        aligner.finish()
    except InputError:
        return None
    return stored


def strand_row(case, runs, random):
    strand, count, fst = case
    files, fates = Counter(), Counter()
    for catalogue, is_palindrome, copies in _comparisons(random, count, fst, runs, _as_plink):
        share = {"same": 0, "opposite": 1, "mixed": 0.5}.get(strand)
        flipped = is_palindrome if share is None else random.random(count) < share
        variants = []
        for n, row in enumerate(copies):
            alleles = ("A", "T" if is_palindrome[n] else "G")
            alleles = tuple(map(_COMPLEMENT.get, alleles)) if flipped[n] else alleles
            variants.append(Variant(f"rs{n}", alleles, row))
        stored = _aligned(catalogue, variants)
        files[stored is None] += 1
        for n in np.flatnonzero(is_palindrome) if stored else ():
            kept = stored.get(f"rs{n}")
            fates["out" if kept is None else "right" if (kept == copies[n]).all() else "wrong"] += 1
    stopped = files[True] / files.total()
    out, wrong = (fates[each] / max(fates.total(), 1) for each in ("out", "wrong"))
    passed = (1 - stopped) * wrong < 0.02 and (strand != "same" or max(stopped, out) < 0.02)
    figures = [f"{each:.1%}" if fates else "" for each in (out, wrong)]
    return [strand, str(count), f"{fst:g}", f"{stopped:.1%}", *figures], passed


def counts_row(case, runs, random):
    allele, count, fst = case
    stops = []
    for catalogue, _, copies in _comparisons(random, count, fst, runs, _as_counts):
        copies = 2 - copies if allele == "mirrored" else copies
        variants = [Variant(f"rs{n}", UNNAMED, row) for n, row in enumerate(copies)]
        stops.append(_aligned(catalogue, variants) is None)
    stopped = np.mean(stops)
    passed = stopped < 0.1 if allele == "same" else stopped > 0.4
    return [allele, str(count), f"{fst:g}", f"{stopped:.1%}"], passed


def tables(runs, seed, only):
    """The headings and rows of each table whose name holds `only`."""
    found = {
        "alignment: strands": (
            *(strand_row, STRANDS, "Strand", "Variants", "F_ST"),
            *("Files stopped", "A/T left out", "A/T stored wrong"),
        ),
        "alignment: counts": (counts_row, COUNTS, "Allele", "Columns", "F_ST", "Files stopped"),
    }

    def rows(row, cases):
        for case in cases:
            yield row(
                case, runs // 4, np.random.default_rng([seed, zlib.crc32(str(case).encode())])
            )

    return [(each[2:], rows(*each[:2])) for name, each in found.items() if only in name]
