"""Reads the genotypes of a VCF or BCF file, with cyvcf2 (htslib)."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import cyvcf2
import numpy as np
from numpy.typing import NDArray

from qpd.custodian import limits
from qpd.custodian.readers.alternatives import HAPLOID_NOTE, SEVERAL_NOTE, Amounts, variants_at
from qpd.custodian.readers.files import reading
from qpd.custodian.readers.genotype_file import IsKnown, Record, Variant
from qpd.custodian.readers.table import Table
from qpd.custodian.readers.vcf_copies import DOSAGE_FIELDS, Genotypes, dosages
from qpd.custodian.readers.vcf_outline import check_outline
from qpd.custodian.wording import Tally, notes_on, quoted
from qpd.errors import InputError


class _Line(NamedTuple):
    record: Record
    failed: bool
    carried: NDArray[np.int16] | None
    """From GT."""
    fields: dict[str, Amounts]
    """Those that hold dosages."""


class VcfFile:
    format = "VCF"
    families: list[str] | None = None
    id_name = "sample"
    id_place = "sample"
    table: Table | None = None

    def __init__(self, path: Path, prefer_calls: bool = False) -> None:
        self._path, self._prefer_calls = path, prefer_calls
        self.kinds: dict[str, str] = {}
        self.notes: list[str] = []
        self._several, self._haploid = Tally(), Tally()
        self._outline = check_outline(path)
        with closing(self._open()) as file, reading(path):
            self.ids: list[str] = [sample.strip() for sample in file.samples]
        self.id_numbers: Sequence[int] = range(1, len(self.ids) + 1)
        if not self.ids:
            raise InputError(f"{quoted(path.name)} lists sites but no people, so has no genotypes.")

    def variants(self, order: NDArray[np.intp], is_known: IsKnown) -> Iterator[Variant]:
        number, failed, uncalled = 0, Tally(), Tally()
        with closing(self._open()) as file:
            for number, line in enumerate(self._lines(file), start=1):
                limits.check_genotype_size(len(order), number)
                if line.carried is None and not line.fields:
                    uncalled.add(line.record.name())
                    continue
                for variant in self._variants_in(line, order, is_known):
                    if line.failed:
                        failed.add(variant.name)
                    yield variant
        if number == uncalled.total:
            raise InputError(
                f"{quoted(self._path.name)} has no record with genotype calls (GT) or dosages "
                "(DS, HDS or GP)."
            )
        self.notes += notes_on(
            (self._several, SEVERAL_NOTE),
            (self._haploid, HAPLOID_NOTE),
            (uncalled, "Left out, having no GT field and no dosages: {}."),
            (failed, "Kept, though their FILTER is not PASS: {}."),
        )

    def _variants_in(
        self, line: _Line, order: NDArray[np.intp], is_known: IsKnown
    ) -> list[Variant]:
        record = line.record
        if len(set(record.alleles)) < len(record.alleles):
            raise InputError(
                f"The variant {quoted(record.name())} lists an allele twice. Correct or remove it."
            )
        called = None if line.carried is None else Genotypes(record, line.carried)
        if called is None or line.fields:
            amounts, haploid = dosages(record, line.fields, called)
            variants = variants_at(record, amounts[order], is_known, self._several)
        elif len(record.alleles) > 2:
            haploid = called.haploid
            variants = variants_at(record, called.amounts()[order], is_known, self._several)
        else:
            haploid, variants = called.haploid, [record.variant(called.calls()[order])]
        if haploid.any():
            self._haploid.add(variants[0].name)
        return variants

    def _open(self) -> Any:
        cyvcf2.cyvcf2.set_htslib_log_level(0)
        try:
            # An absolute path, which htslib cannot take for a URL.
            file = cyvcf2.VCF(str(self._path.absolute()))
            # On an undeclared chromosome, cyvcf2 overlooks a failure to parse, and then crashes.
            for chromosome in self._outline.chromosomes:
                file.add_to_header(f"##contig=<ID={chromosome}>")
            # An undeclared field would be read as text. A declaration in the file comes first.
            for name in DOSAGE_FIELDS if self._outline.records else ():
                file.add_to_header(f'##FORMAT=<ID={name},Number=.,Type=Float,Description="">')
            return file
        except Exception as error:  # cyvcf2 raises Exception itself
            raise InputError(
                f"The header of {quoted(self._path.name)} cannot be read. Check its ## lines, "
                "and that the file is plain, gzip or bgzip."
            ) from error

    def _lines(self, file: Any) -> Iterator[_Line]:
        """Stops before any empty lines at the end, of which htslib would make records."""
        number = 1
        try:
            for line in islice(file, self._outline.records):
                alleles, present = [text.upper() for text in (line.REF, *line.ALT)], line.FORMAT
                # PLINK marks with PR a REF allele that is only its guess.
                has_reference = not line.INFO.get("PR")
                name = line.ID and line.ID.split(";")[0]
                # The array's last column is the phase.
                carried = line.genotype.array()[:, :-1] if "GT" in present else None
                fields = {}
                if len(alleles) > 1 and not (self._prefer_calls and "GT" in present):
                    fields = _dosage_fields(
                        line, [each for each in DOSAGE_FIELDS if each in present]
                    )
                record = Record(name, line.CHROM, line.POS, alleles, has_reference)
                yield _Line(record, bool(line.FILTER), carried, fields)
                number += 1
        except Exception as error:
            raise InputError(
                f"Record {number:,} of {quoted(self._path.name)} cannot be read. Check that its "
                "calls are written like 0/1 with no spaces, that dosages are numbers, and "
                "that its fields fit the header."
            ) from error


def _dosage_fields(line: Any, names: list[str]) -> dict[str, Amounts]:
    fields = {
        name: _numbers(line.format(name)) for name in names if name != "GP" or len(names) == 1
    }
    if "GP" in fields and "GT" in line.FORMAT and (fields["GP"] > 2).any():
        return {}  # Before VCF 4.3, GP was defined as Phred-scaled, and variant callers write that.
    return fields


def _numbers(field: NDArray[Any]) -> Amounts:
    """htslib marks a missing value with a signalling NaN, or with one of the least integers."""
    with np.errstate(invalid="ignore"):
        values = field.astype(np.float64).reshape(len(field), -1)
    return np.where(values < -2e9, np.nan, values)
