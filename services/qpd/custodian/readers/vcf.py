"""Reads the genotypes of a VCF or BCF file, with cyvcf2 (htslib)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import cyvcf2
import numpy as np
from numpy.typing import NDArray

from qpd.custodian import limits
from qpd.custodian.coding.alleles import Tally
from qpd.custodian.readers.files import reading
from qpd.custodian.readers.genotype_file import Variant, variant_name
from qpd.custodian.readers.table import Table
from qpd.custodian.readers.vcf_outline import check_outline
from qpd.custodian.storage.packing import NO_CALL
from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.stats.variables import place_of

_NO_SECOND_ALLELE = -2


class _Record(NamedTuple):
    id: str | None
    chromosome: str
    position: int
    alleles: list[str]
    failed: bool
    copies: NDArray[np.int16] | None
    """A row for each person, with the position in `alleles` of each copy that they carry."""

    def name(self, alleles: Sequence[str]) -> str:
        return variant_name(self.id, self.chromosome, str(self.position), alleles)


class VcfFile:
    format = "VCF"
    families: list[str] | None = None
    id_name = "sample"
    id_place = "sample"
    table: Table | None = None

    def __init__(self, path: Path) -> None:
        self._path = path
        self.kinds: dict[str, str] = {}
        self.notes: list[str] = []
        self._several, self._haploid, self._uncalled = Tally(), Tally(), Tally()
        self._outline = check_outline(path)
        with closing(self._open()) as file, reading(path):
            self.ids: list[str] = [sample.strip() for sample in file.samples]
        self.id_numbers: Sequence[int] = range(1, len(self.ids) + 1)
        if not self.ids:
            raise InputError(f"{quoted(path.name)} lists sites but no people, so has no genotypes.")

    def variants(
        self, order: NDArray[np.intp], known_alleles: Callable[[str], tuple[str, ...]]
    ) -> Iterator[Variant]:
        number, failed = 0, Tally()
        with closing(self._open()) as file:
            for number, record in enumerate(self._records(file), start=1):
                limits.check_genotype_size(len(order), number)
                if record.copies is None:
                    self._uncalled.add(record.name(record.alleles))
                    continue
                variant = self._variant(record, record.copies, known_alleles)
                if record.failed:
                    failed.add(variant.name)
                yield variant._replace(calls=variant.calls[order])
        if number == self._uncalled.total:
            raise InputError(f"{quoted(self._path.name)} has no record with genotype calls (GT).")
        findings = (
            (self._several, "Several ALT alleles at {}: calls of any but two alleles are missing."),
            (self._haploid, "Haploid calls count as two copies at {}."),
            (self._uncalled, "Left out, having no GT field: {}."),
            (failed, "Kept, though their FILTER is not PASS: {}."),
        )
        self.notes += [text.format(tally) for tally, text in findings if tally.total]

    def _variant(
        self,
        record: _Record,
        copies: NDArray[np.int16],
        known_alleles: Callable[[str], tuple[str, ...]],
    ) -> Variant:
        alleles, named = record.alleles, record.name
        if copies.shape[1] > 2 or copies.max() >= len(alleles) or len(set(alleles)) < len(alleles):
            raise InputError(
                f"The variant {quoted(named(alleles))} has a call of more than two alleles or of "
                "one that it does not list, or lists an allele twice. Correct or remove it."
            )
        other, counted = 0, 1
        if len(alleles) > 2:
            carried = np.bincount(copies[copies >= 0], minlength=len(alleles))
            ranked = sorted(range(1, len(alleles)), key=lambda place: -carried[place])
            known = [
                place
                for place in ranked
                if {alleles[0], alleles[place]}
                == set(known_alleles(named((alleles[0], alleles[place]))))
            ]
            counted = (known or ranked)[0]
        pair = tuple(alleles[place] for place in (other, counted) if place < len(alleles))
        first, second = copies[:, 0], copies[:, -1]
        single = second == _NO_SECOND_ALLELE
        if len(alleles) > 2:
            self._several.add(named(pair))
        if copies.shape[1] == 1 or single.any():
            second = np.where(single, first, second)
            if (first[single] >= 0).any() or (copies.shape[1] == 1 and first.max() >= 0):
                self._haploid.add(named(pair))
        calls = (first == counted).view(np.uint8) + (second == counted).view(np.uint8)
        others = (first == other).view(np.uint8) + (second == other).view(np.uint8)
        calls[calls + others != 2] = NO_CALL
        return Variant(named(pair), pair, calls, place_of(record.chromosome, record.position))

    def _open(self) -> Any:
        cyvcf2.cyvcf2.set_htslib_log_level(0)
        try:
            # An absolute path, which htslib cannot take for a URL.
            file = cyvcf2.VCF(str(self._path.absolute()))
            # On an undeclared chromosome, cyvcf2 overlooks a failure to parse, and then crashes.
            for chromosome in self._outline.chromosomes:
                file.add_to_header(f"##contig=<ID={chromosome}>")
            return file
        except Exception as error:  # cyvcf2 raises Exception itself
            raise InputError(
                f"The header of {quoted(self._path.name)} cannot be read. Check its ## lines, "
                "and that the file is plain, gzip or bgzip."
            ) from error

    def _records(self, file: Any) -> Iterator[_Record]:
        """Stops before any empty lines at the end, of which htslib would make records."""
        number = 1
        try:
            for record in islice(file, self._outline.records):
                yield _Record(
                    record.ID and record.ID.split(";")[0],
                    record.CHROM,
                    record.POS,
                    [text.upper() for text in (record.REF, *record.ALT)],
                    bool(record.FILTER),
                    # The array's last column is the phase.
                    record.genotype.array()[:, :-1] if "GT" in record.FORMAT else None,
                )
                number += 1
        except Exception as error:
            raise InputError(
                f"Record {number:,} of {quoted(self._path.name)} cannot be read. Check that its "
                "calls are written like 0/1 with no spaces, and that its fields fit the header."
            ) from error
