"""Reads a PLINK 1 binary set: the .bed with bed-reader, the .bim and .fam line by line.

bed-reader would load the two text files whole, and refuses a .fam with extra columns or `NA`.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from bed_reader import open_bed
from numpy.typing import NDArray

from qpd.custodian import limits
from qpd.custodian.readers.files import reading, split_lines
from qpd.custodian.readers.genotype_file import IsKnown, Record, Variant, position_of
from qpd.custodian.readers.pedigree import Pedigree
from qpd.custodian.storage.packing import NO_CALL
from qpd.custodian.wording import counted, quoted
from qpd.errors import InputError

_MAGIC = b"\x6c\x1b\x01"
_BLOCK_CALLS = 8_000_000
_DIGITS = {"1": "A", "2": "C", "3": "G", "4": "T"}


class PlinkFiles(Pedigree):
    format = "PLINK"

    def __init__(self, bed: Path) -> None:
        self._bed, self._bim = bed, bed.with_suffix(".bim")
        fam = list(self._records(bed.with_suffix(".fam")))
        super().__init__(fam, bed.with_suffix(".fam").name)
        with reading(bed), bed.open("rb") as file:
            magic, size = file.read(3), bed.stat().st_size
        if magic != _MAGIC:
            raise InputError(
                f"{quoted(bed.name)} is not a variant-major PLINK .bed file. "
                "Write it again with `plink --make-bed`."
            )
        self._width = (len(fam) + 3) // 4
        limits.check_genotype_size(len(fam), (size - 3) // self._width)
        self._count, self._bases = self._survey_bim()
        if size != 3 + self._count * self._width:
            raise InputError(
                f"{quoted(bed.name)} has {size:,} bytes, but {len(fam):,} people by "
                f"{counted(self._count, 'variant')} take {3 + self._count * self._width:,}. "
                "It is cut short, or the .bed, .bim and .fam are not one set."
            )
        self._check_padding()

    def variants(self, order: NDArray[np.intp], is_known: IsKnown) -> Iterator[Variant]:
        records = self._records(self._bim)
        step = min(max(_BLOCK_CALLS // len(order), 1), 10_000)
        bed = open_bed(self._bed, iid_count=len(self.ids), sid_count=self._count, num_threads=1)
        for start in range(0, self._count, step):
            with reading(self._bed):
                block = bed.read(np.s_[order, start : start + step], dtype="int8", order="F")
            calls = np.minimum(block.T.view(np.uint8), NO_CALL)  # bed-reader's missing is -127.
            for (_, fields), row in zip(islice(records, step), calls, strict=True):
                # PLINK counts A1, the fifth field.
                alleles = [self._bases.get(text, text.upper()) for text in (fields[5], fields[4])]
                yield Record(fields[1], fields[0], position_of(fields[3]), alleles).variant(row)

    def _records(self, path: Path) -> Iterator[tuple[int, list[str]]]:
        is_fam = path.suffix == ".fam"
        for number, fields in split_lines(path):
            if fields[0].startswith("#") or fields[:2] == ["FID", "IID"]:
                continue
            if len(fields) < 6 or (len(fields) > 6 and not is_fam):
                raise InputError(
                    f"Line {number} of {quoted(path.name)} has {counted(len(fields), 'field')}. "
                    "It needs 6, with spaces or tabs between them."
                )
            yield number, fields

    def _survey_bim(self) -> tuple[int, dict[str, str]]:
        count = 0
        digits: set[str] = set()
        for _, fields in self._records(self._bim):
            count += 1
            digits.update(_DIGITS.keys() & fields[4:6])
        if not count:
            raise InputError("The .bim file lists no variant.")
        if digits & {"3", "4"}:
            self.notes.append("The alleles 1, 2, 3 and 4 were read as A, C, G and T.")
            return count, _DIGITS
        if digits:
            self.notes.append(
                "The alleles 1 and 2 name no base. Every deposit must number them the same way."
            )
        return count, {}

    def _check_padding(self) -> None:
        """A .fam that lost a line may still fit the size, and would shift everyone after it."""
        spare = -len(self.ids) % 4
        with reading(self._bed), self._bed.open("rb", buffering=0) as file:
            padding = set()
            for variant in range(min(self._count, 1000) if spare else 0):
                file.seek(2 + (variant + 1) * self._width)
                padding.add(file.read(1)[0] >> (8 - 2 * spare))
        if len(padding - {0}) > 1:
            raise InputError(
                f"{quoted(self._bed.name)} holds more people than the {len(self.ids):,} that the "
                ".fam file lists. Restore the .fam, and drop people with `plink --remove`."
            )
